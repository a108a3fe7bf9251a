"""The rows' weights as a file, for analyses of the user's own."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.method.analysis import weigh
from translate_cohorts.method.plan import Probabilities
from translate_cohorts.study.pools import Analysis
from translate_cohorts.support.files import atomic

FORMAT_VERSION = 1
_COLUMNS = {"weight": "translate", "iw_weight": "iw"}  # and the method whose weights each holds


def write_weights(
    table: CohortTable,
    analyses: Mapping[int, Analysis],
    probabilities: Mapping[int, Probabilities],
    path: Path,
) -> None:
    """A row for each weighted anchor and each row of the cohort table.

    The weights include any sampling weights. They have mean 1 over the rows of the anchor's pool,
    and are 0 outside it. One anchor is written at a time, so many anchors need no more memory.
    """
    roles, cohort = table.roles, table.frame[table.roles.cohort]
    ids = {"id": table.frame[roles.id]} if roles.id else {}
    frame = pd.DataFrame({"row": np.arange(len(cohort)), "cohort": cohort, **ids})
    frame.insert(0, "anchor", pd.Series("", frame.index, dtype=cohort.dtype))
    frame[list(_COLUMNS)] = 0.0
    schema = pa.Schema.from_pandas(frame, preserve_index=False)
    version = {b"translate_cohorts": json.dumps({"format_version": FORMAT_VERSION}).encode()}
    schema = schema.with_metadata(schema.metadata | version)
    with atomic(path) as temporary, pq.ParquetWriter(temporary, schema) as file:
        for position, analysis in analyses.items():
            study, plan = analysis.study, analysis.plan
            in_pool = cohort.isin(study.cohorts).to_numpy()
            for anchor in plan.anchors:
                fits = weigh(study.sample, probabilities[position], plan.weighting, anchor)
                rows = frame.assign(anchor=study.cohorts[anchor])
                for column, method in _COLUMNS.items():
                    rows.loc[in_pool, column] = fits[method].weights
                file.write_table(pa.Table.from_pandas(rows, schema, preserve_index=False))
