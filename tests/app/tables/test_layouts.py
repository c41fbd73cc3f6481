"""Headers, remarks and marks: what surrounds the values does not change them."""

import pandas as pd
import pytest

from tests.support.tables import read, refusal, sheet_rows, workbook

CSV = "town,area,n\nEly,1.5,4\nAyr,2.5,5\nRye,3.5,6\n"
TABLE = {"town": ["Ely", "Ayr", "Rye"], "area": [1.5, 2.5, 3.5], "n": [4, 5, 6]}
ROWS = sheet_rows(TABLE)
FILES = {
    "comments": "# a\n" * 150 + CSV.replace("Ayr", "#checked\n# so, far, good\nAyr") + "# end\n",
    "units": CSV.replace("Ely", ",km2,people\nEly"),
    "two lines of units": CSV.replace("Ely", "name,km2,people\n,mean,max\nEly"),
    "names in the last comment": "# Made by us\n#\n# town area n\n# ----\n#\n"
    + CSV.replace(",", " ").partition("\n")[2].replace("Ayr", "# checked\nAyr"),
    "a rule under the names": CSV.replace("Ely", "----,----,--\nEly"),
    "one unit": CSV.replace("Ely", ",km2,-\nEly"),
    "a fence": f"```csv\n{CSV}```\n",
    "source": CSV + "Source: census, 2021\n",
    "padded notes": CSV + ",,\nFigures are rounded,,\nProvisional,,\n",
    "one line of prose": CSV + "3 rows selected.",
    "remarks round a sheet": workbook(s=[["Draft"], ["by", "us"], *ROWS, ["the", "very", "end"]]),
    "notes below a sheet": workbook(s=[*ROWS, [], ["Figures are rounded"]]),
    "flags": "town\tarea \tn \nEly\t1.5 \t4 e\nAyr\t2.5 bp\t5 \nRye\t3.5 \t6 \n",
}


@pytest.mark.parametrize("layout", FILES)
def test_remarks_are_left_out_aloud(layout):
    result = read(FILES[layout])
    assert result.columns == TABLE and "remark" in result.notes


@pytest.mark.parametrize(
    "last",
    [
        "Port Talbot,,",
        "Ash,unknown,unknown",
        "#ff0000,1,2",
        "# 4,1,2",
        "#N/A,,",
        "Ash,?,-",
        "A,1,a b",
    ],
)
def test_an_odd_row_is_still_a_row(last):
    assert len(read(f"{CSV}{last}\n").columns["n"]) == 4
    assert len(read(CSV.replace("Ely", f"{last}\nEly")).columns["n"]) == 4


def test_a_unit_may_be_1_beside_two_others():
    assert read("a,b,c\nkg,m/s,1\n4,5,6\n7,8,9\n").columns["c"] == [6, 9]
    assert read("a,b,c\nEly,lost,1\nAyr,5,6\nRye,8,9\n").columns["c"] == [1, 6, 9]


def test_a_line_that_was_taken_for_a_remark_can_be_kept():
    assert len(read(CSV + "Ash,tiny,few\n").columns["n"]) == 3
    assert len(read(CSV + "Ash,tiny,few\n", keep=["Ash"]).columns["n"]) == 4
    assert len(read(FILES["units"], header_line=1).columns["n"]) == 4


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("id,Sales,,Costs\n,home,away,", ["id", "Sales home", "Sales away", "Costs"]),
        ("id,Sales,,\n,home,away,web", ["id", "Sales home", "Sales away", "Sales web"]),
        ("id,Sales,,Costs\n,2023,2024,2024", ["id", "Sales 2023", "Sales 2024", "Costs 2024"]),
        ("a,a,b,b\nx,y,x,y", ["a x", "a y", "b x", "b y"]),
        ("Who,Sales,,Costs\nid,home,away,all", ["id", "home", "away", "all"]),
        ('"From","Us",\n\n"On","2024-05-06",\n\nid,2021,2022,2023', ["id", "2021", "2022", "2023"]),
        ("From,Us\nVersion,2\nid,2021,2022,2023", ["id", "2021", "2022", "2023"]),
    ],
)
def test_headers_of_several_lines(header, names):
    text = f"{header}\n1,2,3,4\n5,6,7,8\n9,1,2,3\n"
    sheet = workbook(s=[[cell.strip('"') for cell in line.split(",")] for line in text.split("\n")])
    for content in (text, sheet):
        columns = read(content).columns
        assert list(columns) == names and columns[names[0]] == [1, 5, 9]


def test_words_that_recur_below_are_no_header():
    content = "Ann,cat,wet\nBob,dog,dry\nCy,cat,dry\n"
    refusal(content, "no_header")
    assert len(read(content, header_line=0).columns["column_1"]) == 3
    assert list(read("who,Tea,Milk\nAnn,Tea,\nBob,Tea,Milk\n").columns) == ["who", "Tea", "Milk"]


@pytest.mark.parametrize("index", [[0, 1, 2], [1, 2, 3]])
def test_row_numbers_with_no_field_in_the_header(index):
    assert read(pd.DataFrame(TABLE, index).to_csv(index_label=False)).columns == TABLE


@pytest.mark.parametrize("separator", ",; ")
@pytest.mark.parametrize("index", [[12, 5, 9], [2, 3, 4], ["a", "b", "c"]])
def test_any_other_first_field_leaves_open_which_name_is_missing(index, separator):
    content = pd.DataFrame(TABLE, index).to_csv(index_label=False, sep=separator)
    detail = refusal(content, "ragged_row").detail
    assert f"unnamed=first if 'town' is 'Ely', or unnamed=last if 'town' is '{index[0]}'" in detail
    assert TABLE.items() <= read(content, unnamed="first").columns.items()
    last = read(content, unnamed="last").columns
    assert (last["town"], last["column_4"]) == (index, TABLE["n"])


@pytest.mark.parametrize(
    ("content", "first_row"),
    [
        ("# made, today\nx,y\n1,2\n3,4\n", {"x": 1, "y": 2}),
        ("# x y\n1 2\n# more\n3 4\n", {"x": 1, "y": 2}),
        ('"x","y"\n"1",1,2\n"2",3,4\n', {"x": 1, "y": 2}),
        ("x,y,\nAnn,,hi\nBo,3,a\nCy,4,b\n", {"x": "Ann", "y": None, "column_3": "hi"}),
    ],
)
def test_the_first_row_is_not_taken_for_names_nor_names_for_it(content, first_row):
    columns = read(content).columns
    assert {name: cells[0] for name, cells in columns.items()} == first_row
    assert not any(isinstance(cell, str) for cell in columns["y"])


@pytest.mark.parametrize(
    "content", ["a,b,c\n#1,x,2\n#2,y\n#3,z,4\n", "a,b\n1,200,2.5\n2,400,3.5\n"]
)
def test_a_broken_row_is_no_comment_and_has_no_label(content):
    refusal(content, "ragged_row")


def test_a_letter_after_every_number_is_a_unit_and_no_flag():
    assert read("a\tb\nx\t12 s\ny\t3 s\n").rules["b"].unit == "s"
