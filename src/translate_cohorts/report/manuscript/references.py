"""The works that a manuscript may cite. It lists those that its text names."""

from translate_cohorts.report.kit.results import Results

TRANSLATE = "Guha, Xu and Li, 2025"
GUARANTEE = "Yu and Hoff, 2018"
FUNNEL = "Spiegelhalter, 2005"
SCORE = "Schuler and others, 2022"
CONTROLS = "Schmidli and others, 2014"
STROBE = "von Elm and others, 2007"
RECORD = "Benchimol and others, 2015"

_WORKS = {
    TRANSLATE: "Guha S, Xu M, Li Y. Enhancing inference for small cohorts via transfer learning "
    "and weighted integration of multiple datasets. arXiv:2505.07153; 2025.",
    GUARANTEE: "Yu C, Hoff PD. Adaptive multigroup confidence intervals with constant coverage. "
    "Biometrika. 2018;105(2):319–335. doi:10.1093/biomet/asy009",
    FUNNEL: "Spiegelhalter DJ. Funnel plots for comparing institutional performance. Stat Med. "
    "2005;24(8):1185–1202. doi:10.1002/sim.1970",
    SCORE: "Schuler A, Walsh D, Hall D, Walsh J, Fisher C. Increasing the efficiency of randomized "
    "trial estimates via linear adjustment for a prognostic score. Int J Biostat. "
    "2022;18(2):329–356. doi:10.1515/ijb-2021-0072",
    CONTROLS: "Schmidli H, Gsteiger S, Roychoudhury S, O'Hagan A, Spiegelhalter D, Neuenschwander "
    "B. Robust meta-analytic-predictive priors in clinical trials with historical control "
    "information. Biometrics. 2014;70(4):1023–1032. doi:10.1111/biom.12242",
    STROBE: "von Elm E, Altman DG, Egger M, Pocock SJ, Gøtzsche PC, Vandenbroucke JP. The "
    "Strengthening the Reporting of Observational Studies in Epidemiology (STROBE) statement: "
    "guidelines for reporting observational studies. Lancet. 2007;370(9596):1453–1457. "
    "doi:10.1016/S0140-6736(07)61602-X",
    RECORD: "Benchimol EI, Smeeth L, Guttmann A, Harron K, Moher D, Petersen I, et al. The "
    "REporting of studies Conducted using Observational Routinely-collected health Data (RECORD) "
    "statement. PLoS Med. 2015;12(10):e1001885. doi:10.1371/journal.pmed.1001885",
}


def references(results: Results, text: str) -> list[str]:
    """The works that the text cites, the sources' own among them, in alphabetical order."""
    works = _WORKS | {o["citation"]: o["reference"] for o in results.origins if o.get("citation")}
    return sorted((work for cited, work in works.items() if f"({cited})" in text), key=str.casefold)
