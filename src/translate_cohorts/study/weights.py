"""The rows' weights as a file, for analyses of the user's own."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.method.analysis import IW, TRANSLATE, Probabilities, weigh
from translate_cohorts.study.study import Study, find_cohorts, make_weighting
from translate_cohorts.support.files import atomic

FORMAT_VERSION = 1


def write_weights(
    table: CohortTable,
    study: Study,
    probabilities: Probabilities,
    config: Mapping[str, Any],
    path: Path,
) -> None:
    """A row for each anchor and row of the cohort table, with its TRANSLATE and IW weights."""
    anchors = find_cohorts(config["anchors"], study.cohorts, "anchors")
    weighting, roles = make_weighting(config["weights"], study.cohorts), table.roles
    rows = {"row": np.arange(len(table.frame)), "cohort": table.frame[roles.cohort]}
    if roles.id:
        rows["id"] = table.frame[roles.id]
    parts = []
    for anchor in anchors:
        fits = weigh(study.sample, probabilities, weighting, anchor)
        weights = {"weight": fits[TRANSLATE].weights, "iw_weight": fits[IW].weights}
        parts.append(pd.DataFrame({"anchor": study.cohorts[anchor], **rows, **weights}))
    arrow = pa.Table.from_pandas(pd.concat(parts), preserve_index=False)
    version = {b"translate_cohorts": json.dumps({"format_version": FORMAT_VERSION}).encode()}
    with atomic(path) as temporary:
        pq.write_table(arrow.replace_schema_metadata(arrow.schema.metadata | version), temporary)
