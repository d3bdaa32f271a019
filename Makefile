# Every target sets up what it needs in .venv. Only Python 3.11 or newer must be there already.
PYTHON ?= python3
BIN := .venv/bin
# More than a small machine has cores, because many tests only wait on real processes.
WORKERS ?= 5
# The tests start some hundred processes, which must not each compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test headline lint clean

demo: .venv/sim.stamp
	$(BIN)/sunstep-sim demo

install: .venv/sim.stamp

test: .venv/dev.stamp
	$(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder

headline: .venv/dev.stamp
	$(BIN)/pytest -m headline

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

clean:
	rm -rf .venv dist out

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Sunstep needs Python 3.11 or newer: make PYTHON=python3.11")'
	@echo "Creating .venv ..."
	@$(PYTHON) -m venv .venv

# Of pip's many lines, only each package's name is shown; its errors go to standard error and are shown whole.
# Compiling every module of every package would take longer than the install, and few of them are ever loaded.
.venv/%.stamp: pyproject.toml | $(BIN)/pip
	@rm -f $@
	@printf 'Fetching packages: '
	@{ $(BIN)/pip install --no-compile --disable-pip-version-check --editable '.[$*]' && touch $@; } | \
	    while read -r verb name rest; do case "$$verb $$name" in \
	        Collecting*) printf '%s ' "$${name%%[!A-Za-z0-9_.-]*}" ;; \
	        Processing*.whl) wheel=$${name##*/}; printf '%s ' "$${wheel%%-*}" ;; \
	        "Installing collected") printf '\nInstalling them into .venv ...\n' ;; \
	    esac; done
	@test -f $@
