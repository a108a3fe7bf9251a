import pytest

from translate_cohorts.workflow.transcript import Transcript

RULE = "Error in rule gather:\n    message: "
ENDED = RULE + "SLURM-job '7' failed, SLURM status is: '{}'. Reason: Unknown.\n"
RETRY = "Trying to restart job 3.\n"


@pytest.mark.parametrize(
    ("output", "reason"),
    [
        ("OSError: [Errno 28] No space left on device\n", "No space left on device. Free some"),
        ("Error: Cannot write a.zip: No space left on device.\n", "Cannot write a.zip"),
        ("died with <Signals.SIGKILL: 9>.\nError in rule gather:\n", "gather failed: it was kil"),
        (ENDED.format("OUT_OF_MEMORY"), "--set-resources gather:mem_mb=N"),
        (ENDED.format("TIMEOUT"), "--set-resources gather:runtime=N"),
        (ENDED.format("FAILED"), "ended as FAILED"),
        (ENDED.format("OUT_OF_MEMORY") + RETRY + ENDED.format("CANCELLED"), "was cancelled"),
        (
            RULE + "SLURM-job '7' failed due to a node failure, SLURM status is: 'NODE_FAIL'.\n",
            "its node failed. Run the same command again, or have SLURM",
        ),
        (
            RULE + "SLURM sbatch failed. The error message was 'sbatch: error: invalid {qos}\n"
            "sbatch: error: Batch job submission failed'.\n    sbatch call:\n",
            "invalid {qos} sbatch: error: Batch job submission failed'. Name yours",
        ),
    ],
)
def test_a_failure_is_explained_even_if_no_log_can_be_written(tmp_path, output, reason):
    transcript = Transcript(tmp_path / "results" / "absent" / "logs" / "snakemake.log", echo=False)
    transcript.follow(output.encode().splitlines(keepends=True))
    assert reason in transcript.failure()


def test_a_retry_is_told_as_it_happens(tmp_path, capsys):
    transcript = Transcript(tmp_path / "results" / "s" / "logs" / "snakemake.log", echo=False)
    transcript.follow((ENDED.format("TIMEOUT") + RETRY).encode().splitlines(keepends=True))
    said = capsys.readouterr().err
    assert said == "The step gather failed: SLURM ended it at its time limit. It is tried again.\n"
