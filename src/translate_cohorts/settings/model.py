"""Every setting: its name, type, limits, default and meaning.

This is the one definition. `make settings` writes the schema and the tables of docs/config.md
from it, and a test holds config.yaml to it. The defaults here suit any table; config.yaml lays
the lung sepsis study over them.
"""

from collections.abc import Mapping
from dataclasses import field
from types import MappingProxyType
from typing import Annotated, Any, Literal, TypeAlias

from translate_cohorts.settings.section import Rule, Section, empty, section

MOST_COHORTS = {"all": 250, "recommended": 5000}  # by `methods`
MOST_FOLDERS = 12  # of anchors, under `methods: recommended`

_DISTINCT = Rule(uniqueItems=True)
_SOME = Rule(minItems=1, uniqueItems=True)

Text: TypeAlias = Annotated[str, Rule(minLength=1)]
Name: TypeAlias = Annotated[str, Rule(type=["string", "number"])]
Names: TypeAlias = Annotated[tuple[Name, ...], _DISTINCT]
SomeNames: TypeAlias = Annotated[tuple[Name, ...], _SOME]
OneOrTwoNames: TypeAlias = Annotated[tuple[Name, ...], _SOME, Rule(maxItems=2)]
Range: TypeAlias = Annotated[
    tuple[float | None, float | None],
    Rule(minItems=2, maxItems=2, expected="[lowest, highest], with null for an open end"),
]
Seed: TypeAlias = Annotated[int, Rule(minimum=0)]
Share: TypeAlias = Annotated[float, Rule(exclusiveMinimum=0, exclusiveMaximum=1)]
All: TypeAlias = Literal["all"]
Auto: TypeAlias = Literal["auto"]


@section
class DataSettings(Section):
    """Where the data come from."""

    source: Text = "synthetic"
    """`synthetic` (generated eICU-like data), `eicu`, `eicu-demo` (downloaded), `mimic`, or
    `table` (your own)."""
    path: Text | Annotated[tuple[Text, ...], Rule(minItems=1)] | Mapping[str, Text] | None = None
    """For a database, its folder or DuckDB file. For `table`, a file, a list of files,
    `{cohort: file}`, or a folder of Parquet parts."""
    joined: Mapping[str, Text] = empty()
    """Databases that each join the source as one cohort, as `{mimic: folder}`. They never join
    synthetic data, but take its place."""
    extra: Mapping[str, Text] = empty()
    """Further cohorts to add to the source, as `{cohort: file}`."""
    summaries: Annotated[tuple[Text, ...], _DISTINCT] = ()
    """Cohorts that share no rows: files from `translate-cohorts summarize`, or tables of
    published figures."""
    url: Text = "https://physionet.org/content/eicu-crd-demo/get-zip/2.0.1/"
    """Where `eicu-demo` is downloaded from."""


@section
class Cleaning(Section):
    """How one column's recorded values become the study's values."""

    missing: Names = ()
    """Values that mean missing, such as `[999]`."""
    recode: Mapping[str, str | float | bool | None] = empty()
    """Values to replace, such as `{M: Male, F: Female}`."""
    multiply: float = 1
    """The factor that converts the values to the study's unit."""
    add: float = 0
    """A number to add after multiplying."""


@section
class Column(Cleaning):
    """How a column is read, cleaned and shown."""

    label: Text | None = None
    """The column's name in the report."""
    unit: Text | None = None
    """Its unit in the report."""
    range: Range | None = None
    """Plausible values, as `[lowest, highest]`. A value outside them counts as missing."""
    type: Literal["numeric", "category"] | None = None
    """How to treat the column. With `null`, its values decide."""
    levels: Names = ()
    """A category's levels in order, such as `[low, high]`. Regressions compare with the first."""
    cohorts: Mapping[str, Cleaning] = empty()
    """`missing`, `recode`, `multiply` and `add` for single cohorts, as
    `{cohort: {multiply: 0.0113}}`."""


@section
class SyntheticSettings(Section):
    """The generator of eICU-like data."""

    scale: Annotated[float, Rule(minimum=0.01, maximum=1000)] = 1.0
    """The cohorts' sizes, as a multiple of the paper's."""
    full_size: bool = False
    """Whether to pad the tables to the real database's numbers of rows."""
    seed: Seed = 1
    """The generator's own seed, so that a new seed for the analysis keeps the data."""


@section
class Lab(Section):
    """A further outcome from eICU's lab table."""

    labname: Text
    """The test's name in eICU's `lab` table."""
    range: Range = (None, None)
    """Plausible values, as `[lowest, highest]`."""
    worst: Literal["highest", "lowest"] = "highest"
    """Which end of the scale is the worse one."""


_EICU_RANGES: Mapping[str, Range] = MappingProxyType(
    {
        "lactate": (0.1, 30),
        "creatinine": (0.1, 28.28),
        "platelets": (0.001, 9999),
        "fio2": (21, 100),
        "height": (100, 250),
        "weight": (20, 400),
    }
)


@section
class EicuSettings(Section):
    """Which of eICU's stays enter the study, and how their outcomes are measured."""

    diagnoses: All | tuple[Text, ...] = ("Sepsis, pulmonary",)
    """The admission diagnoses that qualify a stay, or `all`."""
    diagnosis_terms: tuple[Text, ...] = ()
    """A stay also qualifies if its diagnosis table holds every one of these texts."""
    stays: Literal["first", "all"] = "first"
    """Whether to keep only the first qualifying unit stay of each hospital stay."""
    stepdown: bool = True
    """Whether to keep step-down stays, which are a level below intensive care."""
    window: Range = (0, 1440)
    """When outcomes are measured, in minutes from admission to the unit. Both ends are included,
    and `null` leaves an end open."""
    until_discharge: bool = False
    """Whether the window also ends when the patient leaves the unit."""
    value: Literal["worst", "first", "mean"] = "worst"
    """Which of the window's measurements is the outcome."""
    clean: bool = True
    """With `false`, values are taken as recorded, with no ranges and no conversion of FiO₂."""
    ranges: Mapping[str, Range] = field(default_factory=lambda: _EICU_RANGES)
    """Plausible values, as `{column: [lowest, highest]}`. Any other value counts as missing."""
    labs: Mapping[str, Lab] = empty()
    """Further outcomes from the lab table, under names of your choice."""


@section
class MimicSettings(Section):
    """Which of MIMIC-IV's stays enter the study. All else follows the `eicu` section."""

    diagnoses: All | Annotated[tuple[Text, ...], _SOME] = ("lung sepsis",)
    """The [billing codes](mimic.md) that qualify a stay, such as `["I21 410"]`, or `all`."""


@section
class TableSettings(Section):
    """How your own tables are read."""

    id: Name | None = None
    """The column that identifies a row."""
    patient: Name | None = None
    """The column that identifies a patient who has several rows."""
    weight: Name | None = None
    """The column of sampling weights, if the rows come from a survey."""
    strata: Name | None = None
    """The column of a survey's strata. Clusters may be numbered within them."""
    sheet: Name | None = None
    """The sheet to read in a workbook, or the data frame in an R workspace. `all` stacks them, as
    several files are stacked."""
    header_row: Annotated[int, Rule(minimum=1)] | None = None
    """The row that holds the column names, counted from 1. With `null` it is detected."""
    encoding: Text | None = None
    """The text encoding, such as `cp1252`. With `null` it is detected."""
    delimiter: Annotated[Text, Rule(maxLength=1)] | None = None
    """The character between fields. With `null` it is detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. With `null` it is detected."""
    thousands: Literal[",", ".", " ", "'"] | None = None
    """The thousands separator, if numbers have one."""
    missing: Names = ()
    """Texts that mean missing in every column, beside an empty cell, `NA`, `NULL` and `.`."""
    not_missing: Names = ()
    """Texts such as `NA` that are real labels."""
    censored: Literal["error", "missing", "limit"] = "error"
    """What to do with a value such as `<0.5` or `90+`. `limit` reads these as 0.5 and 90."""
    duplicate_columns: Literal["error", "first", "last"] = "error"
    """What to do with two columns of one name."""


@section
class LimitSettings(Section):
    """Input past these limits is refused, since it is more often a mistake than a study."""

    rows: Annotated[int, Rule(minimum=1)] = 5_000_000
    """The most rows in a table."""
    columns: Annotated[int, Rule(minimum=1)] = 2000
    """The most columns in a table."""
    cohorts: Auto | Annotated[int, Rule(minimum=2)] = "auto"
    """The most cohorts in a study. `auto` is 250 where a classifier is fitted, and else 5,000."""
    levels: Annotated[int, Rule(minimum=2)] = 1000
    """The most levels of one categorical column."""
    estimates: Annotated[int, Rule(minimum=1)] = 500_000
    """The most estimates in a study: its estimands, times its groups (all patients and each
    subgroup level), times its anchors."""


@section
class EncodingSettings(Section):
    """How covariates become numbers."""

    rare_share: Annotated[float, Rule(minimum=0, exclusiveMaximum=1)] = 0.01
    """Levels of a category that have a smaller share of the rows than this are pooled."""


@section
class ClassifierSettings(Section):
    """The classifier, which gives each patient's probability of belonging to each cohort."""

    name: Literal["random_forest", "xgboost", "logistic", "qda", "bart", "sklearn", "known"] = (
        "random_forest"
    )
    """Which classifier to use."""
    options: Mapping[str, Any] = empty()
    """Its [own options](#classifier-options), such as `{trees: 200}`."""
    folds: Annotated[int, Rule(minimum=2)] = 3
    """The number of cross-fitting folds, for classifiers that have no out-of-bag predictions."""
    calibration: Literal["auto", "none", "scale", "linear"] = "auto"
    """How its probabilities are recalibrated. `auto` takes the classifier's default."""
    floor: Annotated[float, Rule(exclusiveMinimum=0, maximum=0.1)] = 0.0001
    """The smallest probability that a cohort can be given."""


@section
class WeightSettings(Section):
    """How probabilities become weights, in the paper's Algorithm 1."""

    normalize: bool = True
    """Whether to scale each cohort's alignment factors to a mean of 1. `false` is Algorithm 1 as
    printed."""
    shares: Mapping[str, Annotated[float, Rule(minimum=0)]] | None = None
    """Each cohort's share of the total weight, as `{cohort: share}`. With `null` the shares
    maximise the effective sample size."""
    trim: Annotated[float, Rule(minimum=0.5, maximum=1)] | None = None
    """A quantile, such as 0.99, at which to cap each external cohort's alignment factors."""


@section
class RegressionSettings(Section):
    """A regression whose coefficients are estimated."""

    formula: Text
    """The model, such as `died ~ aspirin + age`. It may use any column of the table."""
    family: Literal["linear", "logistic", "poisson", "cox", "gaussian", "binomial"] = "linear"
    """The kind of regression. `gaussian` and `binomial` are R's names for the first two."""


@section
class SurvivalSettings(Section):
    """A survival curve whose height and restricted mean are estimated."""

    time: Name
    """The column with the time to the event or to the end of follow-up."""
    event: Name
    """The column that says whether the event happened."""
    at: Annotated[tuple[Annotated[float, Rule(exclusiveMinimum=0)], ...], _SOME]
    """The times at which to estimate, such as `[30, 180]`."""
    entry: Name | None = None
    """The column with the time at which a row comes under observation, for late entry or for
    several rows a patient."""
    event_value: Name | SomeNames | None = None
    """The value or values that mean the event, such as `Relapse`, or 0 for a censoring flag. With
    `null` the event is 1, yes or dead, or 2 in a column of 1 and 2."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The time, the event, and any entry."""
        return (self.time, self.event, *([] if self.entry is None else [self.entry]))


@section
class EffectSettings(Section):
    """A [treatment effect](trials.md). Its covariates must be measured before treatment."""

    outcome: Name
    """The column with the outcome: a number, or yes and no."""
    treatment: Name
    """The column that says which arm a patient is in."""
    control: Name
    """The arm that each of the others is compared with."""
    external_controls: bool = False
    """Whether to borrow the control arm from other cohorts too. The test then no longer keeps its
    level if they differ from the anchor."""
    margin: float | None = None
    """For non-inferiority, the difference from control that would be too bad: positive if higher
    is worse, such as 0.05 for a risk, and negative if lower is worse."""

    @property
    def columns(self) -> tuple[str, str]:
        """The outcome and the treatment."""
        return self.outcome, self.treatment


@section
class EstimandSettings(Section):
    """What is estimated."""

    kinds: Annotated[tuple[Text, ...], _DISTINCT] = ("mean", "correlation")
    """[What to estimate](estimands.md) for each outcome or pair of outcomes. `standardised` sets a
    cohort's outcome [against its case mix](hospitals.md), and brings `mean` with it."""
    quantiles: Annotated[tuple[Share, ...], _SOME] = (0.25, 0.75)
    """The levels for `quantile`."""
    cdf: Mapping[str, Annotated[tuple[float, ...], _SOME]] = empty()
    """The points for `cdf`, the share of patients at or below a value, as `{outcome: [values]}`."""
    ratios: bool = False
    """Whether to compare subgroups by their ratio as well as by their difference."""
    expected: Mapping[str, Name] = empty()
    """For `standardised`, a column that predicts an outcome, as `{outcome: column}`. Any other
    outcome is predicted from the covariates."""
    regressions: Annotated[tuple[RegressionSettings, ...], _DISTINCT] = ()
    """A list of regressions."""
    survival: Annotated[tuple[SurvivalSettings, ...], _DISTINCT] = ()
    """A list of survival curves."""
    effects: Annotated[tuple[EffectSettings, ...], _DISTINCT] = ()
    """A list of treatment effects. With no `outcomes`, theirs are the study's."""

    @property
    def standardised(self) -> bool:
        """Whether each cohort's outcomes are set against what its case mix predicts."""
        return "standardised" in self.kinds or bool(self.expected)


@section
class BootstrapSettings(Section):
    """The resampling that gives the weighted methods their standard errors."""

    replicates: Annotated[int, Rule(minimum=0, maximum=100_000)] = 300
    """The number of resamples, each with a refitted classifier. With 0 there is no bootstrap."""
    shards: Auto | Annotated[int, Rule(minimum=1)] = "auto"
    """The number of jobs to split them over. `auto` gives each job 50 replicates."""
    cluster: Name | None = None
    """A column, such as `hospital`, whose groups are resampled whole. With `null`, patients
    are."""
    keep_fits: bool = True
    """Whether to store each refitted classifier's probabilities, so that a new anchor or estimand
    needs no refitting."""


@section
class InferenceSettings(Section):
    """Intervals and p-values."""

    se: Literal["bootstrap", "asymptotic"] = "bootstrap"
    """Where the weighted methods' standard errors come from. `asymptotic` needs the logistic
    classifier."""
    level: Share = 0.95
    """The confidence level."""
    adjust: Literal["none", "holm", "bonferroni", "bh"] = "none"
    """How p-values are adjusted for multiple tests. `bh` is Benjamini and Hochberg's method."""
    guarantee: Literal["tests", "all", "none"] = "tests"
    """Which recommended intervals [keep their level](adaptive.md#what-an-interval-guarantees)
    whatever the truth. With `tests`, the others miss at most twice as often as they say."""


@section
class ReportSettings(Section):
    """What the report shows."""

    min_cell: Annotated[int, Rule(minimum=0)] = 0
    """The fewest patients or events that a published figure may rest on. Smaller cohorts and
    categories are left out or merged first, as the [privacy page](privacy.md) describes."""
    compare_with_paper: bool = False
    """Whether to add a section with the paper's published values."""


@section
class ValidationSettings(Section):
    """The known-truth study of `translate-cohorts validate`."""

    repeats: Annotated[int, Rule(minimum=2)] = 100
    """The number of data sets drawn in each scenario."""
    replicates: Annotated[int, Rule(minimum=0)] = 40
    """The number of bootstrap replicates for each data set. With 0 no classifier is fitted, and
    only the anchor-only, naive and adaptive estimates are scored, which takes seconds."""
    scenarios: All | SomeNames = "all"
    """`all`, or a list of `same` (also called `alike`), `casemix`, `twin`, `pair`, `real` and
    names of cohorts."""
    anchor_size: Annotated[int, Rule(minimum=10)] = 408
    """The number of rows drawn for the anchor."""
    external_sizes: Annotated[tuple[Annotated[int, Rule(minimum=10)], ...], Rule(minItems=1)] = (
        3312,
        1551,
        1695,
    )
    """The numbers of rows drawn for the other cohorts."""
    external_total: Annotated[int, Rule(minimum=10)] | None = None
    """If set, the other cohorts share this many rows equally, in place of `external_sizes`."""
    casemix: Auto | OneOrTwoNames = "auto"
    """One or two numeric covariates to shift. `auto` takes those that best predict the outcomes."""


@section
class SimulationSettings(Section):
    """The paper's simulation, run by `translate-cohorts simulate`."""

    repeats: Annotated[int, Rule(minimum=2)] = 250
    """The number of data sets for each design, size and scenario."""
    sizes: Annotated[tuple[Annotated[int, Rule(minimum=500)], ...], _SOME] = (5000, 10000)
    """The numbers of rows in a data set."""
    coverage_repeats: Annotated[int, Rule(minimum=0)] = 50
    """How many of the repeats also get intervals."""
    replicates: Annotated[int, Rule(minimum=10)] = 40
    """The number of bootstrap replicates in each of those."""


@section
class SweepSettings(Section):
    """The search over definitions of the eICU cohort, run by `translate-cohorts sweep`."""

    sizes: Text | None = None
    """A CSV file of cohort sizes to match, with columns `cohort` and `n`. `null` is the paper's."""
    means: Text | None = None
    """A CSV file of means to match, with columns `outcome`, `group`, `method`, `estimate` and
    `se`. `null` is the paper's."""


@section
class Settings(Section):
    """Which cohorts are estimated for, which are borrowed from, and what is measured."""

    format_version: Literal[1] = 1
    """The version of the config's format."""
    study: Annotated[
        str,
        Rule(
            pattern=r"^\w[\w.-]{0,99}$",
            expected="a name of letters, digits, dots, dashes and underscores",
        ),
    ] = "study"
    """The run's name, which is also that of its folders under `results/` and `reports/`."""
    seed: Seed = 1
    """The number that every random draw follows from."""
    data: DataSettings = field(default_factory=DataSettings)
    cohort: Name | None = None
    """The column that says which cohort a row is in. eICU has `region`, `hospital` and
    `unit_type`."""
    cohort_groups: Mapping[str, SomeNames] = empty()
    """Your own grouping of that column's values, as `{new cohort: [values]}`."""
    within: Name | None = None
    """A column that names the larger group, such as the region, that each cohort lies in. A cohort
    borrows most from its own group."""
    traits: Names = ()
    """Columns that describe a cohort, such as its number of beds. They hold numbers or categories,
    and may be missing for some cohorts."""
    anchors: All | Names = ()
    """The cohorts to estimate for, or `all`."""
    externals: All | SomeNames = "all"
    """The cohorts to borrow from, or `all`."""
    methods: Literal["all", "recommended"] = "all"
    """`recommended` gives only the anchor's own and the recommended estimates, with no classifier
    and no bootstrap. With `anchors: all`, or over 12 anchors, the report is then [one
    page](hospitals.md)."""
    subgroup: Name | OneOrTwoNames | None = None
    """A column whose levels are compared, or a list of two columns whose combinations are."""
    reference: Name | None = None
    """The subgroup level that the others are compared with. With `null` it is the first."""
    outcomes: Names = ()
    """The columns to estimate."""
    covariates: Names = ()
    """The columns that describe the case mix, such as age and severity."""
    complete_cases: bool = False
    """Whether to keep only the rows in which every outcome was measured."""
    columns: Mapping[str, Column] = empty()
    """How single columns are read, cleaned and shown, by the column's name."""
    synthetic: SyntheticSettings = field(default_factory=SyntheticSettings)
    eicu: EicuSettings = field(default_factory=EicuSettings)
    mimic: MimicSettings = field(default_factory=MimicSettings)
    table: TableSettings = field(default_factory=TableSettings)
    limits: LimitSettings = field(default_factory=LimitSettings)
    encoding: EncodingSettings = field(default_factory=EncodingSettings)
    classifier: ClassifierSettings = field(default_factory=ClassifierSettings)
    weights: WeightSettings = field(default_factory=WeightSettings)
    estimands: EstimandSettings = field(default_factory=EstimandSettings)
    bootstrap: BootstrapSettings = field(default_factory=BootstrapSettings)
    inference: InferenceSettings = field(default_factory=InferenceSettings)
    report: ReportSettings = field(default_factory=ReportSettings)
    validation: ValidationSettings = field(default_factory=ValidationSettings)
    simulation: SimulationSettings = field(default_factory=SimulationSettings)
    sweep: SweepSettings = field(default_factory=SweepSettings)

    @property
    def weighted(self) -> bool:
        """Whether the methods that weight rows are asked for, and so a classifier."""
        return self.methods == "all"

    @property
    def one_page(self) -> bool:
        """Whether the report shows all anchors together, in place of a folder for each."""
        return not self.weighted and (self.anchors == "all" or len(self.anchors) > MOST_FOLDERS)

    def most_cohorts(self, weighted: bool = True) -> int:
        """The limit on cohorts. Those that are not `weighted`, as summaries, need no classifier."""
        auto = MOST_COHORTS[self.methods if weighted else "recommended"]
        return auto if self.limits.cohorts == "auto" else self.limits.cohorts

    @property
    def subgroups(self) -> tuple[str, ...]:
        """The subgroup's columns: none, one or two."""
        return (self.subgroup,) if isinstance(self.subgroup, str) else self.subgroup or ()
