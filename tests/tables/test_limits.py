"""A small file that expands without end is refused within seconds, and in under a gigabyte."""

import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest

MEBIBYTE = 1 << 20
CAPPED = """
import resource, sys
from litjax import InputError
from litjax._tables import read
resource.setrlimit(resource.RLIMIT_CPU, (15, 15))
try:
    read(sys.argv[1], "label")
except InputError as error:
    print(error)
with open("/proc/self/status") as status:
    print(next(line for line in status if line.startswith("VmHWM")).split()[1])
"""


def packed(head, piece, count):
    """A gzip file may hold one member many times, so gigabytes take no time to write."""
    return gzip.compress(head) + gzip.compress(piece) * count


def workbook(rows, declared=None):
    plain, result = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(plain)
    head = b'<row r="1"><c r="A1" t="inlineStr"><is><t>label</t></is></c></row>'
    space = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = b'<worksheet xmlns="%s"><sheetData>%s%s</sheetData></worksheet>' % (space, head, rows)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            is_sheet = name.endswith("sheet1.xml")
            new.writestr(name, sheet if is_sheet else old.read(name), compresslevel=1)
            if is_sheet and declared:
                new.getinfo(name).file_size = declared
    return result.getvalue()


HEADER = b"label," + b",".join(b"x%d" % j for j in range(1000)) + b"\n"
BOMBS = {
    "header of 100 million columns": (lambda: packed(b"label", b",a" * MEBIBYTE, 100), "one line"),
    "header of 7 million columns": (lambda: packed(b"label", b",ab" * MEBIBYTE, 5), "one line"),
    "line of 4 GB": (lambda: packed(b"label,x\na,1\nb,", b"1" * MEBIBYTE, 4096), "one line"),
    "2 billion cells": (
        lambda: packed(HEADER, (b"a" + b",0" * 1000 + b"\n") * 1000, 2000),
        "cells",
    ),
    "row of 20 million cells": (lambda: workbook(b"<row>%s</row>" % (b"<c/>" * 20_000_000)), "row"),
    "cell in row 2 billion": (
        lambda: workbook(b'<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>'),
        "rows in one sheet",
    ),
    "sheet of 2 GB": (lambda: workbook(b"", 2_000_000_000), "expanded sheet"),
    "JSON of 4 GB": (lambda: packed(b"[[", b"1," * MEBIBYTE, 2048), "JSON"),
    "85 million lists": (lambda: packed(b"[", b"[]," * MEBIBYTE, 85), "JSON"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize("name", BOMBS)
def test_refused_under_a_cap(name, save):
    make, what = BOMBS[name]
    command = [sys.executable, "-c", CAPPED, save(make())]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    message, kilobytes = done.stdout.splitlines()
    assert f"{what} and the limit is" in message
    assert int(kilobytes) < 1_000_000
