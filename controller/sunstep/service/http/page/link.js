// The part of the address after "#", which keeps the chosen SCA and map for a bookmark or a colleague.

const parts = () => new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : "");

export const linked = (name) => parts().get(name);

export function link(name, value) {
  const next = parts();
  next.set(name, value);
  history.replaceState(null, "", `#${next}`);
}
