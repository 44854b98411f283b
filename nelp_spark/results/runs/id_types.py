"""Give ids back as they came. The engines and the stored tables hold them as int64 or as text."""

import re
from functools import partial
from typing import Any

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
    types = {name: facts.get("id_type") for name, facts in run.summary.get("inputs", {}).items()}
    types = {name: kind for name, kind in types.items() if name not in ("truth", "groups", "names")}
    has_no_links = run.summary.get("inputs", {}).get("links", {}).get("absent")
    name = (
        "uint64"
        if "uint64" in types.values()
        else types.get("opinions" if has_no_links else "links")
    )
    if name is None:
        return None
    kind = pa.type_for_alias(name)
    rule = Rule(partial(_misfits, kind), PAIRS, {"misfit": pa.bool_()})
    frames = run.predictions, run.network
    return kind if all(engine.collect(rule, f).empty for f in frames) else None


def id_text(user: Any) -> str:
    """Spell an id as the stored tables do. A row of a pandas frame may have made it a float."""
    if isinstance(user, float) and user.is_integer() and abs(user) < 2**53:
        return str(int(user))
    return str(as_text(pa.array([user]))[0] if isinstance(user, bytes) else user)


def stored_id(table: Rows, text: str) -> int | str | None:
    """Return an id as the table's `src` would hold it, or None if no id there can be that text."""
    if not pa.types.is_integer(table.schema.field("src").type):
        return text.encode(errors="replace").decode()
    is_integer = re.fullmatch("0|-?[1-9][0-9]{0,18}", text) and -(2**63) <= int(text) < 2**63
    return int(text) if is_integer else None


def _misfits(kind: pa.DataType, pairs: Batch) -> Batch:
    """Return one row if `kind` would change an id of this batch, as it would 007."""
    ids = pa.array(np.concatenate([pairs["src"], pairs["dst"]]))
    try:
        fits = not len(ids) or ids.cast(kind).cast(ids.type).equals(ids)
    except pa.ArrowInvalid:
        fits = False
    return {"misfit": [] if fits else [True]}
