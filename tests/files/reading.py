"""Makes tables for the tests of the reader, and reads them."""

import io
import re
import zipfile

import openpyxl

from reliab_dsl.files.table import read_table
from reliab_dsl.files.table_rows import TableOptions


def read(content, name="fc", **options):
    """Gives the numbers of a column, and the messages of the warnings."""
    table = read_table(
        content.encode("utf-8") if isinstance(content, str) else content, "t.csv", TableOptions(**options)
    )
    return table.numbers(table.column(name)).tolist(), [one.message for one in table.warnings]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book, stored=()):
    """Gives the bytes of a workbook. `stored` are the results of its formulas, which openpyxl does not compute."""
    content = io.BytesIO()
    book.save(content)
    if not stored:
        return content.getvalue()
    results, computed = iter(stored), io.BytesIO()
    with zipfile.ZipFile(content) as before, zipfile.ZipFile(computed, "w") as after:
        for name in before.namelist():
            xml = re.sub(
                rb"</f><v ?(/>|></v>)", lambda _: b"</f><v>%a</v>" % next(results), before.read(name)
            )
            after.writestr(name, xml)
    return computed.getvalue()
