"""Add and remove the leading apostrophe that makes a spreadsheet treat a cell as plain text."""

import re

# This also matches a formula after apostrophes. Otherwise @bo and '@bo would be written alike.
FORMULA = re.compile(r"'*(?!-\d+(\.\d+)?\Z)(\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n])")
# What a spreadsheet turns into a number, a date, a time or a truth value, and so spells otherwise.
# Whole numbers are safe up to eleven digits. Longer ones are shown, and saved again, as 1.23E+11.
_CONVERTED = re.compile(
    r"(?!(0|-?[1-9]\d{0,10})\Z)(?=.*\d)"
    r"([\W\d]|(?<=\d)[et](?=[-+\d])|[ap]m|jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?"
    r"|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?)+|true|false",
    re.IGNORECASE,
)


def as_text_cell(text: str) -> str:
    """Return the text, with an apostrophe before it if a spreadsheet would run or convert it.

    Examples are the formula "=1+1", and "007", which would become 7. A text that starts with an
    apostrophe gets another, so removing one leading apostrophe restores any text.
    """
    return (
        f"'{text}" if text[:1] == "'" or FORMULA.match(text) or _CONVERTED.fullmatch(text) else text
    )


def text_of_cell(cell: str) -> str:
    """Undo `as_text_cell`: return the cell without any apostrophe that was added to protect it."""
    return cell[1:] if cell.startswith("'") and as_text_cell(cell[1:]) == cell else cell
