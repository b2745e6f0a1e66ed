"""A workbook of any kind is read as it is shown. Other libraries than the readers write the files."""

import datetime as dt
from typing import NamedTuple

import openpyxl
import pytest
import xlwt
from odf import opendocument, style, table, text

import hybridvrp as hv


class Percent(float):
    pass


class Padded(int):
    pass


class Merged(NamedTuple):
    """With the cell below."""

    value: object


NOT_AVAILABLE = "#N/A"
FORMATS = {
    Percent: "0%",
    Padded: "000",
    dt.time: "h:mm",
    dt.timedelta: "[h]:mm",
    dt.date: "yyyy-mm-dd",
    dt.datetime: "yyyy-mm-dd h:mm",
}


def cells_of(rows):
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            if cell is not None:
                yield down, across, cell.value if isinstance(cell, Merged) else cell, isinstance(cell, Merged)


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "old" else "visible"
        for down, across, value, merged in cells_of(rows):
            sheet.cell(down + 1, across + 1, value).number_format = FORMATS.get(type(value), "General")
            if merged:
                sheet.merge_cells(None, down + 1, across + 1, down + 2, across + 1)
    book.save(path)


def write_xls(path, sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        sheet.visibility = int(title == "old")
        for down, across, value, merged in cells_of(rows):
            shown = xlwt.easyxf(num_format_str=FORMATS.get(type(value), "General"))
            value = value / dt.timedelta(1) if isinstance(value, dt.timedelta) else value
            if value == NOT_AVAILABLE:
                sheet.row(down).set_cell_error(across, "#N/A!")
            elif merged:
                sheet.write_merge(down, down + 1, across, across, value, shown)
            else:
                sheet.write(down, across, value, shown)
    book.save(path)


def ods_cell(value):
    spans = {"numberrowsspanned": 2} if isinstance(value, Merged) else {}
    value, typed = value.value if spans else value, {}
    if isinstance(value, dt.time):
        value = dt.timedelta(hours=value.hour, minutes=value.minute)
    if isinstance(value, dt.timedelta):
        typed = {"valuetype": "time", "timevalue": "PT{}H{}M00S".format(*divmod(value // dt.timedelta(minutes=1), 60))}
    elif isinstance(value, dt.date):
        typed = {"valuetype": "date", "datevalue": value.isoformat()}
    elif isinstance(value, (int, float)):
        typed = {"valuetype": "percentage" if isinstance(value, Percent) else "float", "value": value}
    cell = table.TableCell(**spans, **typed)
    for line in [] if value is None else (f"{value:03}" if isinstance(value, Padded) else str(value)).split("\n"):
        cell.addElement(text.P(text=line))
    return cell


def write_ods(path, sheets):
    book, hiding = opendocument.OpenDocumentSpreadsheet(), style.Style(name="hiding", family="table")
    hiding.addElement(style.TableProperties(display="false"))
    book.automaticstyles.addElement(hiding)
    for title, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=title, **{"stylename": hiding} if title == "old" else {}))
        for cells, count in [*((row, 1) for row in rows), ([], 1_000_000)]:
            sheet.addElement(row := table.TableRow(numberrowsrepeated=count))
            for cell in [*map(ods_cell, cells), table.TableCell(numbercolumnsrepeated=16_000)]:
                row.addElement(cell)
    book.save(path)


@pytest.fixture(params=[write_xlsx, write_xls, write_ods])
def read(request, tmp_path):
    def read(**sheets):
        request.param(path := str(tmp_path / request.param.__name__.replace("write_", "day.")), sheets)
        return hv.read(path)

    return read


HEAD, FLEET = ["id", "lat", "lon", "earliest", "latest"], [["id", "lat", "lon"], ["van", 52, 5]]


def test_cells_are_read_as_they_are_shown(read):
    rows = [
        ["Monday"],
        [],
        [*HEAD, "skills", "note_share"],
        [Padded(7), 52.1, 5.25, Merged(dt.time(22)), dt.timedelta(hours=25.5), "lift\nfridge", Percent(0.07)],
        [12, 52.2, 5, None, dt.time(23, 15)],
    ]
    first, second = read(old=[HEAD, ["stale", 52, 5]], Monday=rows, vehicles=FLEET).visits
    assert (first.name, first.x, first.windows, first.skills) == ("007", 5.25, ((1320, 1530),), {"lift", "fridge"})
    assert (first.attrs, second.name, second.windows) == ({"note_share": "7%"}, "12", ((1320, 1395),))


def test_a_date_alone_is_the_whole_day(read):
    rows = [HEAD, ["a", 52.1, 5, dt.datetime(2026, 3, 14, 8, 30), dt.date(2026, 3, 15)]]
    assert read(orders=rows, vehicles=FLEET).visits[0].windows == ((510, 2880),)


@pytest.mark.parametrize(("cell", "cause"), [(NOT_AVAILABLE, "holds the spreadsheet error"), (Percent(0.2), "'20%'")])
def test_what_is_no_amount_is_named(read, cell, cause):
    with pytest.raises(hv.InputError, match=f"sheet 'orders', row 3, column 'service': {cause}"):
        read(orders=[[], ["id", "lat", "lon", "service"], ["a", 52.1, 5, cell]], vehicles=FLEET)


@pytest.mark.parametrize(("title", "reserve"), [("min_charge", Percent(0.2)), ("Min Charge (%)", 20)])
def test_a_percentage_is_a_share_of_the_battery_or_of_the_speed(read, title, reserve):
    fleet = [[*FLEET[0], "battery", "consumption", title], [*FLEET[1], 60, 1, reserve]]
    model = read(orders=[HEAD, ["a", 52.1, 5]], vehicles=fleet, traffic=[["from", "factor"], [0, Percent(0.8)]])
    assert (model.paths[0].lower, model.traffic[None].speeds) == (12, ((0.8,),))


def test_an_escaped_carriage_return_is_a_line_break(tmp_path):
    rows = [
        ["id", "lat", "lon", "skills", "address"],
        ["a", 52.1, 5, "fridge_x000D_\nlift", "Unit 4_x000D_\nMill Lane"],
    ]
    write_xlsx(tmp_path / "day.xlsx", {"orders": rows, "vehicles": FLEET})
    (visit,) = hv.read(tmp_path / "day.xlsx").visits
    assert (visit.skills, visit.attrs["address"]) == ({"fridge", "lift"}, "Unit 4\nMill Lane")


@pytest.mark.parametrize("write", [write_xlsx, write_xls, write_ods])
def test_the_content_tells_the_kind_and_a_cut_file_is_refused(tmp_path, write):
    write(str(path := tmp_path / "day.xls"), {"orders": [HEAD, ["a", 52.1, 5]], "vehicles": FLEET})
    assert hv.read(path).visits[0].name == "a"
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(hv.InputError, match=r"day\.xls: is not a readable workbook"):
        hv.read(path)


@pytest.mark.parametrize("remark", ["type", "speed"])
def test_the_only_table_of_places_is_found_whatever_else_it_has(tmp_path, remark):
    write_xlsx(tmp_path / "day.xlsx", {"Data": [["ID", remark, "lng", "lat"], [1, 2, 5, 52.1]], "About": [["Monday"]]})
    assert hv.read(tmp_path / "day.xlsx", depot="52,5", vehicles=1, columns={remark: "remark"}).visits[0].y == 52.1


def test_an_option_names_the_sheets(tmp_path):
    days = {day: [HEAD, [day, 52.1, 5]] for day in ("Monday", "Tuesday")}
    write_xlsx(path := tmp_path / "week.xlsx", days | {"Ours": FLEET, "Hired": [FLEET[0], ["lorry", 52, 5]]})
    model = hv.read(path, sheet=["Tuesday", "vehicles=Hired"])
    assert [entity.name for entity in model.visits + model.vehicles] == ["Tuesday", "lorry"]
    with pytest.raises(hv.InputError, match="has no sheet 'Tusday': did you mean 'Tuesday'"):
        hv.read(path, sheet="Tusday", vehicles=1)
