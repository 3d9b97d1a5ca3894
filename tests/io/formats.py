"""Write a matrix in each format that we read. inf stands for a forbidden arc."""

import datetime
import io
import json
import math
from pathlib import Path

import numpy as np
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from openpyxl import Workbook

from cetabu_gpu.io.reading import parse_file

NAMES = ["Depot", "Café Süd", "Gate 7", "Mill", "St. Anne", "Yard", "Kiln", "Quay"]


def parse(data, **options):
    return parse_file(data.encode() if isinstance(data, str) else data, str(Path("my.file")), **options)


def cells(rows, forbidden=""):
    return [[forbidden if cell == math.inf else cell for cell in row] for row in rows]


def labelled(rows):
    return [["", *NAMES[: len(rows)]], *([name, *row] for name, row in zip(NAMES, cells(rows), strict=False))]


def lines(rows, delimiter):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def arcs(rows):
    return [[NAMES[i], NAMES[j], cell] for i, row in enumerate(cells(rows)) for j, cell in enumerate(row) if i != j]


def workbook(**sheets):
    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(file)
    return file.getvalue()


def saved(save, *arguments, **options):
    save(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def xls(rows):
    book, clock = xlwt.Workbook(), xlwt.easyxf(num_format_str="h:mm:ss")
    sheet = book.add_sheet("only")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, *[clock] * isinstance(cell, datetime.time))
    return saved(book.save)


def ods(rows):
    book, table = OpenDocumentSpreadsheet(), Table(name="only")
    for row in rows:
        table.addElement(line := TableRow())
        for cell in row:
            if isinstance(cell, datetime.time):
                line.addElement(TableCell(valuetype="time", timevalue=cell.strftime("PT%HH%MM%SS")))
            elif isinstance(cell, str):
                line.addElement(TableCell(valuetype="string", stringvalue=cell) if cell else TableCell())
            else:
                line.addElement(TableCell(valuetype="float", value=cell))
    book.spreadsheet.addElement(table)
    return saved(book.write)


def npy(array, **options):
    return saved(np.save, array, **options)


def tsplib(rows, layout="FULL_MATRIX", size=None):
    header = f"NAME: mine\nTYPE: ATSP\nDIMENSION: {size or len(rows)}\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
    return f"{header}EDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{lines(rows, ' ')}EOF\n"


def as_json(value):
    return json.dumps(value, ensure_ascii=False, indent=1)


def osrm(rows):
    points = [{"name": name, "location": [len(name), index]} for index, name in enumerate(NAMES[: len(rows)])]
    tables = {"durations": cells(rows, None), "distances": np.ones_like(rows).tolist()}
    return as_json({"code": "Ok", "sources": points, "destinations": points} | tables)


def by_name(rows):
    return {name: dict(zip(NAMES, row, strict=False)) for name, row in zip(NAMES, cells(rows, None), strict=False)}


# Each format's writer, and whether it has the names.
TEXT_FORMATS = {
    "bare csv": (lambda rows: lines(cells(rows), ","), False),
    "csv": (lambda rows: lines(labelled(rows), ","), True),
    "tsv": (lambda rows: lines(labelled(rows), "\t"), True),
    "row labels": (lambda rows: lines(labelled(rows)[1:], ";"), True),
    "column labels": (lambda rows: lines([row[1:] for row in labelled(rows)], ","), True),
    "plain text": (lambda rows: lines(rows, "  "), False),
    "long table": (lambda rows: lines([["from", "to", "minutes"], *arcs(rows)], ","), True),
    "tsplib": (tsplib, False),
    "json list": (lambda rows: as_json(cells(rows, None)), False),
    "json by name": (lambda rows: as_json(by_name(rows)), True),
    "json holder": (lambda rows: as_json({"names": NAMES[: len(rows)], "matrix": cells(rows, None)}), True),
    "osrm": (osrm, True),
}
FORMATS = TEXT_FORMATS | {
    "xlsx": (lambda rows: workbook(times=labelled(rows)), True),
    "npy": (lambda rows: npy(np.array(rows)), False),
}
