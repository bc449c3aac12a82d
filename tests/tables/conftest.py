import itertools

import pytest


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Writes text, bytes or (as a workbook) a dict of sheets to a new file."""
    folder, numbers = tmp_path_factory.mktemp("tables"), itertools.count()

    def save(content, encoding="utf-8"):
        path = folder / f"{next(numbers)}.csv"
        if isinstance(content, dict):
            import openpyxl

            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path := path.with_suffix(".xlsx"))
        else:
            path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return save
