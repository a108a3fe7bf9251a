"""From synthetic eICU tables, through the real SQL, back to the values that generated them."""

import numpy as np

from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.eicu import extract
from translate_cohorts.method.analysis import estimate, fit_probabilities, run_replicates
from translate_cohorts.paper.synthetic import generate, true_values
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.encode import encode
from translate_cohorts.study.results.tidy import result_tables
from translate_cohorts.study.study import make_plan


def test_the_truth_is_recovered_where_naive_pooling_misses_it(tmp_path):
    config = complete([{"classifier": {"options": {"trees": 6}}}])
    generate(tmp_path / "eicu", **config.synthetic.plain())
    source = extract(
        tmp_path / "eicu", config.eicu, threads=1, memory_mb=1000, scratch=tmp_path / "scratch"
    )
    study = encode(assemble(source, config), config)
    plan = make_plan(study, config)
    probabilities = fit_probabilities(study.sample, plan.classifier, plan.seed)
    point, replicates = (
        estimate(study.sample, probabilities, plan),
        run_replicates(study.sample, plan, range(1, 31)),
    )
    tables = result_tables(study, plan, probabilities, point, replicates, config)

    rows = (
        tables["estimates"]
        .merge(true_values(tables["estimates"], config))
        .query("estimand == 'mean'")
    )
    misses = (np.abs(rows["estimate"] - rows["truth"]) / rows["se"]).groupby(rows["method"]).max()
    assert len(rows) == 8 * 4 * 4
    assert (
        misses[["anchor_only", "translate", "guarded", "adaptive"]].max()
        < 3.5
        < 5
        < misses["naive"]
    )
