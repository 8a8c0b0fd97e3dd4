"""The options that say where the labels are, and what they mean."""

import os
from typing import TYPE_CHECKING

from agsketch.cli.options.common import FILE, Given, option, option_group
from agsketch.system.errors import Error, UsageError
from agsketch.system.remote import is_url
from agsketch.system.wording import printable

if TYPE_CHECKING:
    from agsketch.evaluation.labelling import LabelRequest

label_options = option_group(
    option(
        "Labels",
        "--labels",
        type=FILE,
        metavar="FILE|COLUMN",
        help="A file with a label for each row, or a column's name or number. Found unaided.",
    ),
    option(
        "Labels", "--label-column", metavar="COLUMN", help="The column to use in a file of labels."
    ),
    option("Labels", "--classes", metavar="COLUMN", help="The column that names the attacks."),
    option(
        "Labels",
        "--benign",
        multiple=True,
        metavar="VALUE",
        help="A benign label: whole, a part, or with * and ?. May be repeated.",
    ),
    option(
        "Labels",
        "--attack",
        multiple=True,
        metavar="VALUE",
        help="An attack's label, likewise. All others are then benign.",
    ),
)


def labels_of(given: Given) -> "LabelRequest":
    from agsketch.evaluation.labelling import LabelRequest

    name, file = given["labels"], None
    if name and (name == "-" or is_url(name) or (os.path.exists(name) and not os.path.isdir(name))):
        name, file = None, name
    elif name and name.lower().endswith((".csv", ".txt", ".tsv", ".gz", ".zip", ".parquet")):
        raise Error(f"{printable(name)}: no such file.")
    if file == "-" and "-" in (given["files"] or "-"):
        raise UsageError("stdin cannot hold both the input and --labels.")
    column = given["label_column"] or name
    return LabelRequest(file, column, given["classes"], given["benign"], given["attack"])
