import gzip
import io
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from sunstep.errors import InputError
from sunstep.solver.grid_file import read_grid
from sunstep.tables import read_table
from sunstep.tables.cells import BLOCK_ROWS, Cells
from sunstep.tables.text import MAX_BYTES, MAX_LINES, decode


@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data, 1)])
@pytest.mark.parametrize(
    ("start", "line", "count", "limit"),
    [
        (b"", b"{}\n", MAX_LINES + 1, "6,000,000 lines"),
        (b"time,dni\r", b"1,1\r", MAX_LINES, "6,000,000 lines"),
        (b"[[", b"0,", 6_000_001, "6,000,000 values"),
        (b"", b'{"dni":[]}\n', 200_001, "200,000 forecasts"),
        (b"time,dni\n", b"0,", 2**22, "4 MiB"),
        (b"*U0001\n", b"1\n", 600_000, "600,000 lines for BSRN"),
    ],
)
def test_every_format_is_refused_past_its_limit(read, pack, start, line, count, limit):
    with pytest.raises(InputError, match=f"limit of {limit}"):
        read(pack(start + line * count))


def test_gzip_is_not_unpacked_past_the_limit(read):
    with pytest.raises(InputError, match="unpacked, it is over the limit of 256 MiB"):
        read(gzip.compress(bytes(2**20)) * (MAX_BYTES // 2**20 + 1))


def test_a_workbooks_rows_are_counted_before_it_is_opened(read):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b"<row/>" * (MAX_LINES + 1))
    with pytest.raises(InputError, match="6,000,000 rows"):
        read(data.getvalue())


def test_tables_and_grids_may_be_gzipped(saved, tmp_path):
    assert read_table(saved(gzip.compress(b"id\nA1\n")), ["id"]).cells == {0: ["A1"]}
    with gzip.open(tmp_path / "grid.npy.gz", "wb") as stream:
        np.save(stream, np.eye(2))
    assert read_grid(tmp_path / "grid.npy.gz", print).tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("before", range(2**20 - 4, 2**20 + 1))
def test_letters_and_line_ends_survive_the_border_between_chunks(before):
    assert decode(b"x" * before + "\r\r\né\r\n".encode(), "file")[before:] == "\né\n"


def test_packed_cells_read_as_the_list_that_they_came_from():
    texts = [str(n) * (n % 3) for n in range(2 * BLOCK_ROWS + 5)]
    cells = Cells(texts[:7])
    cells.extend(texts[7:])
    assert (list(cells), cells[-1], cells[BLOCK_ROWS - 2 : BLOCK_ROWS + 2]) == (
        texts,
        texts[-1],
        texts[BLOCK_ROWS - 2 : BLOCK_ROWS + 2],
    )


def test_a_long_log_keeps_its_rows_in_step_past_a_torn_line(read):
    times = np.datetime64("2017-01-01T00:00") + np.arange(BLOCK_ROWS + 100)
    lines = [f"{time}Z,{n % 19}" for n, time in enumerate(times.astype(str))]
    lines[BLOCK_ROWS + 1] = "17-0,3"
    file = read("time,dni\n" + "\n".join(lines))
    assert ((file.series.starts - file.series.starts[0]) / 60 % 19 == file.series.dni).all()
    assert f"line {BLOCK_ROWS + 3} is torn" in file.warnings[0]


def test_running_out_of_memory_gives_one_line():
    code = "from sunstep.cli.shell import launch; launch(lambda: bytes(2**60))"
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)
    assert ended.stderr.startswith("error: out of memory")


def test_rows_keep_their_cells_and_lines_when_others_are_left_out(saved):
    table = read_table(saved("id\n" + "".join(f"A{n + 2}\n" for n in range(BLOCK_ROWS + 9))), ["id"])
    table = table.without(np.array([0, 1, 7, BLOCK_ROWS]))
    expected = [f"A{line}" for line in table.lines]
    assert (len(table), list(table.cells[0]), table.cells[0][:]) == (BLOCK_ROWS + 5, expected, expected)
