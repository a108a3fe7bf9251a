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
    """One of `synthetic`, `eicu`, `eicu-demo`, `mimic` and `table`."""
    path: Text | Annotated[tuple[Text, ...], Rule(minItems=1)] | Mapping[str, Text] | None = None
    """A database's folder, or your table's file, list of files or `{cohort: file}`."""
    joined: Mapping[str, Text] = empty()
    """Databases that each join as one cohort, as `{mimic: folder}`. They replace synthetic data."""
    extra: Mapping[str, Text] = empty()
    """Further cohorts, as `{cohort: file}`."""
    summaries: Annotated[tuple[Text, ...], _DISTINCT] = ()
    """[Summaries and tables of published figures](sites.md)."""
    url: Text = "https://physionet.org/content/eicu-crd-demo/get-zip/2.0.1/"
    """Where `eicu-demo` is downloaded from."""


@section
class Cleaning(Section):
    """How one column's recorded values become the study's values."""

    missing: Names = ()
    """Values that mean missing."""
    recode: Mapping[str, str | float | bool | None] = empty()
    """Values to replace, as `{old: new}`."""
    multiply: float = 1
    """The factor to the study's unit."""
    add: float = 0
    """A number to add after that."""


@section
class Column(Cleaning):
    """How a column is read, cleaned and shown."""

    label: Text | None = None
    """Its name in the report."""
    unit: Text | None = None
    """Its unit in the report."""
    range: Range | None = None
    """Plausible values, as `[lowest, highest]`."""
    type: Literal["numeric", "category"] | None = None
    """Detected if `null`."""
    levels: Names = ()
    """A category's levels in order."""
    cohorts: Mapping[str, Cleaning] = empty()
    """`missing`, `recode`, `multiply` and `add` for single cohorts."""


@section
class SyntheticSettings(Section):
    """The generator of eICU-like data."""

    scale: Annotated[float, Rule(minimum=0.01, maximum=1000)] = 1.0
    """Cohort sizes, as a multiple of the paper's."""
    full_size: bool = False
    """Whether to pad the tables to eICU's size."""
    seed: Seed = 1
    """The generator's own seed."""


@section
class Lab(Section):
    """A further outcome from eICU's lab table."""

    labname: Text
    """The test's name in eICU."""
    range: Range = (None, None)
    """Plausible values."""
    worst: Literal["highest", "lowest"] = "highest"
    """The worse end."""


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
    """The admission diagnoses that qualify, or `all`."""
    diagnosis_terms: tuple[Text, ...] = ()
    """A stay also qualifies if its problem list holds all these texts."""
    stays: Literal["first", "all"] = "first"
    """Which unit stays of a hospital stay to keep."""
    stepdown: bool = True
    """Whether to keep stays a level below intensive care."""
    window: Range = (0, 1440)
    """The minutes from admission in which values count, ends included. `null` is an open end."""
    until_discharge: bool = False
    """Whether leaving the unit ends the window."""
    value: Literal["worst", "first", "mean"] = "worst"
    """Which value in the window counts."""
    clean: bool = True
    """`false` turns off the ranges and the mending of FiO₂."""
    ranges: Mapping[str, Range] = field(default_factory=lambda: _EICU_RANGES)
    """Plausible values, as `{column: [lowest, highest]}`."""
    labs: Mapping[str, Lab] = empty()
    """Further outcomes from the lab table."""


@section
class MimicSettings(Section):
    """Which of MIMIC-IV's stays enter the study. All else follows the `eicu` section."""

    diagnoses: All | Annotated[tuple[Text, ...], _SOME] = ("lung sepsis",)
    """The [billing codes](mimic.md) that qualify, or `all`."""


@section
class TableSettings(Section):
    """How your own tables are read."""

    id: Name | None = None
    """The column that identifies a row."""
    patient: Name | None = None
    """The column that identifies a patient with several rows."""
    weight: Name | None = None
    """The column of sampling weights."""
    strata: Name | None = None
    """The column of a survey's strata, within which clusters may be numbered."""
    sheet: Name | None = None
    """The sheet or R data frame to read, or `all`."""
    header_row: Annotated[int, Rule(minimum=1)] | None = None
    """The row of column names, from 1. Detected if `null`."""
    encoding: Text | None = None
    """Such as `cp1252`. Detected if `null`."""
    delimiter: Annotated[Text, Rule(maxLength=1)] | None = None
    """The field separator. Detected if `null`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Detected if `null`."""
    thousands: Literal[",", ".", " ", "'"] | None = None
    """The thousands separator."""
    missing: Names = ()
    """Further texts that mean missing in every column."""
    not_missing: Names = ()
    """Texts such as `NA` that are real labels."""
    censored: Literal["error", "missing", "limit"] = "error"
    """What to do with `<0.5`, which `limit` reads as 0.5."""
    duplicate_columns: Literal["error", "first", "last"] = "error"
    """Which of two like-named columns to read."""


@section
class LimitSettings(Section):
    """Input past these limits is refused, since it is more often a mistake than a study."""

    rows: Annotated[int, Rule(minimum=1)] = 5_000_000
    """The most rows."""
    columns: Annotated[int, Rule(minimum=1)] = 2000
    """The most columns."""
    cohorts: Auto | Annotated[int, Rule(minimum=2)] = "auto"
    """The most cohorts. `auto` is 250 with a classifier, and else 5,000."""
    levels: Annotated[int, Rule(minimum=2)] = 1000
    """The most levels of a category."""
    estimates: Annotated[int, Rule(minimum=1)] = 500_000
    """The most estimands, times groups, times anchors."""


@section
class EncodingSettings(Section):
    """How covariates become numbers."""

    rare_share: Annotated[float, Rule(minimum=0, exclusiveMaximum=1)] = 0.01
    """Levels with a smaller share of the rows are pooled."""


@section
class ClassifierSettings(Section):
    """The classifier, which gives each patient's probability of belonging to each cohort."""

    name: Literal["random_forest", "xgboost", "logistic", "qda", "bart", "sklearn", "known"] = (
        "random_forest"
    )
    """The classifier."""
    options: Mapping[str, Any] = empty()
    """Its [own options](#classifier-options)."""
    folds: Annotated[int, Rule(minimum=2)] = 3
    """The number of cross-fitting folds."""
    calibration: Literal["auto", "none", "scale", "linear"] = "auto"
    """Its [recalibration](method.md#classifiers)."""
    floor: Annotated[float, Rule(exclusiveMinimum=0, maximum=0.1)] = 0.0001
    """The smallest probability of a cohort."""


@section
class WeightSettings(Section):
    """How probabilities become weights, in the paper's Algorithm 1."""

    normalize: bool = True
    """Whether each cohort's alignment factors are scaled to mean 1."""
    shares: Mapping[str, Annotated[float, Rule(minimum=0)]] | None = None
    """Fixed shares of the weight, as `{cohort: share}`."""
    trim: Annotated[float, Rule(minimum=0.5, maximum=1)] | None = None
    """A quantile at which to cap each external cohort's alignment factors."""


@section
class RegressionSettings(Section):
    """A regression whose coefficients are estimated."""

    formula: Text
    """The [model](estimands.md#regression)."""
    family: Literal["linear", "logistic", "poisson", "cox", "gaussian", "binomial"] = "linear"
    """Its kind."""


@section
class SurvivalSettings(Section):
    """A survival curve whose height and restricted mean are estimated."""

    time: Name
    """The column of follow-up times."""
    event: Name
    """The column of events."""
    at: Annotated[tuple[Annotated[float, Rule(exclusiveMinimum=0)], ...], _SOME]
    """The times to estimate at."""
    entry: Name | None = None
    """The column of entry times."""
    event_value: Name | SomeNames | None = None
    """The values that mean the event."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The time, the event, and any entry."""
        return (self.time, self.event, *([] if self.entry is None else [self.entry]))


@section
class EffectSettings(Section):
    """A [treatment effect](trials.md). Its covariates must be measured before treatment."""

    outcome: Name
    """A number, or yes and no."""
    treatment: Name
    """The column of arms."""
    control: Name
    """The control arm."""
    external_controls: bool = False
    """Whether to borrow controls too, at a risk of false findings."""
    margin: float | None = None
    """The non-inferiority margin: positive if higher is worse, and else negative."""

    @property
    def columns(self) -> tuple[str, str]:
        """The outcome and the treatment."""
        return self.outcome, self.treatment


@section
class EstimandSettings(Section):
    """What is estimated."""

    kinds: Annotated[tuple[Text, ...], _DISTINCT] = ("mean", "correlation")
    """[What to estimate](estimands.md)."""
    quantiles: Annotated[tuple[Share, ...], _SOME] = (0.25, 0.75)
    """The levels for `quantile`."""
    cdf: Mapping[str, Annotated[tuple[float, ...], _SOME]] = empty()
    """The points for `cdf`, as `{outcome: [values]}`."""
    ratios: bool = False
    """Whether to compare subgroups by ratios too."""
    expected: Mapping[str, Name] = empty()
    """Predictions for `standardised`, as `{outcome: column}`."""
    regressions: Annotated[tuple[RegressionSettings, ...], _DISTINCT] = ()
    """A list of regressions."""
    survival: Annotated[tuple[SurvivalSettings, ...], _DISTINCT] = ()
    """A list of survival curves."""
    effects: Annotated[tuple[EffectSettings, ...], _DISTINCT] = ()
    """A list of [treatment effects](trials.md), whose outcomes are the default `outcomes`."""

    @property
    def standardised(self) -> bool:
        """Whether each cohort's outcomes are set against what its case mix predicts."""
        return "standardised" in self.kinds or bool(self.expected)


@section
class BootstrapSettings(Section):
    """The resampling that gives the weighted methods their standard errors."""

    replicates: Annotated[int, Rule(minimum=0, maximum=100_000)] = 300
    """The number of replicates, which may be 0."""
    shards: Auto | Annotated[int, Rule(minimum=1)] = "auto"
    """The number of jobs. `auto` gives each 50 replicates."""
    cluster: Name | None = None
    """A column, such as `hospital`, whose groups of patients are not independent."""
    keep_fits: bool = True
    """Whether to store each replicate's fit for later runs."""


@section
class InferenceSettings(Section):
    """Intervals and p-values."""

    se: Literal["bootstrap", "asymptotic"] = "bootstrap"
    """The weighting methods' standard errors. `asymptotic` needs the logistic classifier."""
    level: Share = 0.95
    """The confidence level."""
    adjust: Literal["none", "holm", "bonferroni", "bh"] = "none"
    """The adjustment of one method's p-values for one kind and anchor."""
    guarantee: Literal["tests", "all", "none"] = "tests"
    """Which intervals [keep their level](adaptive.md#what-an-interval-guarantees)."""


@section
class ReportSettings(Section):
    """What the report shows."""

    min_cell: Annotated[int, Rule(minimum=0)] = 0
    """The fewest patients or events behind a [published figure](privacy.md)."""
    compare_with_paper: bool = False
    """Whether to add the paper's published values."""


@section
class ValidationSettings(Section):
    """The known-truth study of `translate-cohorts validate`."""

    repeats: Annotated[int, Rule(minimum=2)] = 100
    """The data sets in each scenario."""
    replicates: Annotated[int, Rule(minimum=0)] = 40
    """The replicates in each. With 0 no classifier is fitted."""
    scenarios: All | SomeNames = "all"
    """`all`, or a list of [scenarios](validation.md) and cohorts."""
    anchor_size: Annotated[int, Rule(minimum=10)] = 408
    """The anchor's rows."""
    external_sizes: Annotated[tuple[Annotated[int, Rule(minimum=10)], ...], Rule(minItems=1)] = (
        3312,
        1551,
        1695,
    )
    """The other cohorts' rows."""
    external_total: Annotated[int, Rule(minimum=10)] | None = None
    """In their place, a total to share equally."""
    casemix: Auto | OneOrTwoNames = "auto"
    """One or two numeric covariates to shift."""


@section
class SimulationSettings(Section):
    """The paper's simulation, run by `translate-cohorts simulate`."""

    repeats: Annotated[int, Rule(minimum=2)] = 250
    """The data sets in each case."""
    sizes: Annotated[tuple[Annotated[int, Rule(minimum=500)], ...], _SOME] = (5000, 10000)
    """The rows in a data set."""
    coverage_repeats: Annotated[int, Rule(minimum=0)] = 50
    """How many also get intervals."""
    replicates: Annotated[int, Rule(minimum=10)] = 40
    """The replicates in each of those."""


@section
class SweepSettings(Section):
    """The search over definitions of the eICU cohort, run by `translate-cohorts sweep`."""

    sizes: Text | None = None
    """A CSV file of `cohort` and `n`, in place of the paper's."""
    means: Text | None = None
    """Likewise, of `outcome`, `group`, `method`, `estimate` and `se`."""


@section
class Settings(Section):
    """Which cohorts are estimated for, which are borrowed from, and what is measured."""

    format_version: Literal[1] = 1
    """The config's format."""
    study: Annotated[
        str,
        Rule(
            pattern=r"^\w[\w.-]{0,99}$",
            expected="a name of letters, digits, dots, dashes and underscores",
        ),
    ] = "study"
    """The name of the run and its folders."""
    seed: Seed = 1
    """The seed of every random draw."""
    data: DataSettings = field(default_factory=DataSettings)
    cohort: Name | None = None
    """The column of cohorts."""
    cohort_groups: Mapping[str, SomeNames] = empty()
    """Cohorts to join, as `{new cohort: [values]}`."""
    within: Name | None = None
    """The column of the [larger groups](hospitals.md) that cohorts lie in."""
    traits: Names = ()
    """Columns that describe a cohort, such as its beds."""
    anchors: All | Names = ()
    """The cohorts to estimate for, or `all`."""
    externals: All | SomeNames = "all"
    """The cohorts to borrow from, or `all`."""
    methods: Literal["all", "recommended"] = "all"
    """`recommended` leaves out the weighting methods and their bootstrap."""
    subgroup: Name | OneOrTwoNames | None = None
    """One or two columns whose levels are compared."""
    reference: Name | None = None
    """The level that the others are compared with."""
    outcomes: Names = ()
    """The columns to estimate."""
    covariates: Names = ()
    """The columns of the case mix."""
    complete_cases: bool = False
    """Whether to keep only rows with every outcome."""
    columns: Mapping[str, Column] = empty()
    """How single columns are read and shown."""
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
