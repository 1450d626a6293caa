import openpyxl
import pandas as pd
from openpyxl.utils.escape import unescape

from gridbrace.report.xlsx import write_xlsx


def test_another_library_reads_back_every_kind_of_value(tmp_path):
    texts = [" a&b<c>\"d' ", "two\nlines", "bell\x07", "_x0041_", "#N/A", "=A1", "é漢😀"]
    table = pd.DataFrame({f"c{k}": [k + 0.1, 1e-300, None, 2**40, -1, 0, 1 / 3] for k in range(30)})
    write_xlsx({"wide": table.assign(text=texts, flag=True), "none": table.iloc[:0]}, tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    columns = {column[0]: list(column[1:]) for column in book["wide"].iter_cols(values_only=True)}
    assert columns["c29"] == [29.1, 1e-300, None, 2**40, -1, 0, 1 / 3]
    assert [unescape(text) for text in columns["text"]] == texts
    assert columns["flag"] == [True] * 7
    assert (book["none"].max_row, book["wide"]["A1"].font.bold) == (1, True)
