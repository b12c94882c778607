"""Writes the report of an analysis, under its model file's title."""

import json
from collections.abc import Mapping

import numpy as np

from ot_norta.files.output import output
from ot_norta.files.read_model import ModelFile


def write_text(path: str | None, content: ModelFile, text: str) -> None:
    """Write a report that is meant to be read."""
    with output(path) as file:
        if content.title:
            print(content.title, file=file)
        print(text, file=file)


def write_json(path: str | None, content: ModelFile, fields: Mapping[str, object]) -> None:
    """Write JSON that any parser reads, in which a value such as an infinite β is null."""
    labels = {"title": content.title, "units": content.units}
    labelled = {name: label for name, label in labels.items() if label} | dict(fields)
    # Python writes Infinity and NaN, which are not JSON, and has a hook for them only in reading.
    lenient = json.dumps(labelled, default=np.ndarray.tolist)
    finite = json.loads(lenient, parse_constant=lambda _: None)
    with output(path) as file:
        print(json.dumps(finite, indent=2), file=file)
