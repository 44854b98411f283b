"""Give ids back as they came. The engines and the stored tables hold them as int64 or as text."""

import re
from functools import partial

import numpy as np
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Rows
from nelp_spark.inputs.batches import as_text
from nelp_spark.method.batches import PAIRS, Batch, Rule
from nelp_spark.results.runs.opening import StoredRun


def given_id_type(engine: Engine, run: StoredRun) -> pa.DataType | None:
    """Return the integer type in which the user gave the ids, or None if they were text.

    That is the type in the links, or uint64 if any table had it. It must hold every id of the run.
    """
    inputs = run.summary.get("inputs", {})
    types = {
        table: facts.get("id_type")
        for table, facts in inputs.items()
        if table not in ("truth", "groups", "names")
    }
    has_no_links = "links" in inputs and inputs["links"].get("absent")
    name = types.get("opinions" if has_no_links else "links")
    if "uint64" in types.values():
        name = "uint64"
    if name is None:
        return None
    kind = pa.type_for_alias(name)
    rule = Rule(partial(_misfits, kind), PAIRS, {"misfit": pa.bool_()})
    frames = run.predictions, run.network
    return kind if all(engine.collect(rule, f).empty for f in frames) else None


def id_text(user: object) -> str:
    """Return a user's id as text. 17.0 gives "17", since pandas may have made the id a float."""
    if isinstance(user, float) and user.is_integer() and abs(user) < 2**53:
        return str(int(user))
    return str(as_text(pa.array([user]))[0] if isinstance(user, bytes) else user)


def stored_id(table: Rows, text: str) -> int | str | None:
    """Return an id that is given as text, in the type of the table's column `src`.

    Return None if that column holds integers and the text is not exactly one of those.
    """
    if not pa.types.is_integer(table.schema.field("src").type):
        return text.encode(errors="replace").decode()
    is_integer = re.fullmatch("0|-?[1-9][0-9]{0,18}", text) and -(2**63) <= int(text) < 2**63
    return int(text) if is_integer else None


def _misfits(kind: pa.DataType, pairs: Batch) -> Batch:
    """Return one row if converting to the integer type `kind` would alter an id, such as "007"."""
    ids = pa.array(np.concatenate([pairs["src"], pairs["dst"]]))
    try:
        fits = not len(ids) or ids.cast(kind).cast(ids.type).equals(ids)
    except pa.ArrowInvalid:
        fits = False
    return {"misfit": [] if fits else [True]}
