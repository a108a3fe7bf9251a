"""What every rule's script shares: its log, its threads, its progress and its errors."""

import gc
import logging
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from translate_cohorts.settings.model import Settings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import WriteError
from translate_cohorts.workflow.lock import when_orphaned
from translate_cohorts.workflow.posts import post
from translate_cohorts.workflow.resources import more_memory, usable_memory

_LOG = logging.getLogger("translate_cohorts")
_Item = TypeVar("_Item")
_SECONDS_BETWEEN_POSTS = 2


class Job:
    """One job of a rule. `config` holds only the settings that the rule lists in its params."""

    def __init__(self, snakemake: Any) -> None:
        self._snakemake = snakemake
        self.params = snakemake.params
        self.wildcards = snakemake.wildcards
        self.config = Settings.from_plain(snakemake.params.get("config", {}), partial=True)
        # For the settings that cannot change the output.
        self.unwatched = Settings.from_plain(snakemake.config)
        self.threads: int = snakemake.threads
        self.memory_mb = usable_memory(dict(snakemake.resources.items()), self.threads)
        self.log = Path(snakemake.log[0])
        self.results = self.log.parents[1]
        self._state: dict[str, Any] = {"messages": []}

    def input(self, name: str) -> Path:
        return Path(self._snakemake.input[name])

    def inputs(self, name: str) -> list[Path]:
        paths = self._snakemake.input.get(name, [])
        return [Path(path) for path in ([paths] if isinstance(paths, str) else paths)]

    def output(self, name: str) -> Path:
        return Path(self._snakemake.output[name])

    def say(self, message: str) -> None:
        """Put a line in the log and on the user's terminal."""
        _LOG.info(message)
        self.post(messages=[*self._state["messages"], message])

    def count(self, items: Iterable[_Item], what: str, total: int) -> Iterator[_Item]:
        """Pass the items on, counting them on the terminal's bar; `total` is over all jobs."""
        posted, done = 0.0, 0
        for done, item in enumerate(items, 1):
            yield item
            if time.monotonic() - posted > _SECONDS_BETWEEN_POSTS:
                _LOG.info("%s: %d done", what, done)
                self.post(what=what, done=done, total=total)
                posted = time.monotonic()
        self.post(what=what, done=done, total=total)

    def post(self, **state: object) -> None:
        """Leave this job's state where the command line, maybe on another machine, looks."""
        self._state.update(state)
        post(self.results, self.log.stem, self._state)


def run(main: Callable[[Job], None], script_globals: Mapping[str, Any]) -> None:
    """Run a script's `main`. Snakemake hands the job over among the script's globals."""
    job = Job(script_globals["snakemake"])
    # A job that ran on after its run was killed could overwrite the next run's results.
    when_orphaned(os.getppid(), lambda: os._exit(1))
    job.post()  # replaces the error of an earlier attempt
    gc.freeze()  # the libraries' objects then cost no time in collections, or at exit
    logging.raiseExceptions = False  # a full disk is reported once, by the write that matters
    with suppress(OSError):
        logging.basicConfig(
            filename=job.log, filemode="w", format="%(asctime)s %(message)s", force=True
        )
    logging.captureWarnings(True)
    _LOG.setLevel(logging.INFO)
    _LOG.info("Started")
    try:
        # One BLAS thread, whatever the job has: sums then add up in one order on any machine.
        with threadpool_limits(1):
            main(job)
    except (InputError, WriteError) as error:
        status = 2 if isinstance(error, InputError) else 1
        _LOG.error("%s", error)
        job.post(error=str(error), status=status)
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(status)
    except MemoryError as error:
        _LOG.exception("Out of memory")
        # Only our own are passed on, as a library's may quote the data.
        said = f" {error}" if type(error) is MemoryError and error.args else ""
        rule = script_globals["snakemake"].rule
        job.post(error=f"The step {rule} ran out of memory.{said} {more_memory(rule)}", status=1)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception:
        _LOG.exception("Failed")
        message = f"A step failed unexpectedly. The details are in {job.log.absolute()}."
        job.post(error=message, status=1)
        sys.exit(1)
    _LOG.info("Finished")
