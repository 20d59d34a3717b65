"""A real server that restarts at once, as it is forked from a process that has done the importing."""

import os
import sys

from benchmarks.faults.fleet import FORKS
from examshift.cli.main import main
from tests.service.support import Server


def _run(arguments, environment, log):
    os.environ.update(environment)
    for stream in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    sys.argv[1:] = arguments
    main()


class _Fork(FORKS.Process):
    """With the methods of a `Popen` that `Server` uses."""

    def poll(self):
        return self.exitcode

    def wait(self, seconds=None):
        self.join(seconds)
        return self.exitcode


class ForkedServer(Server):
    def launch(self):
        self.log.touch()
        fork = _Fork(target=_run, args=(self.arguments, self.environment, self.log), daemon=True)
        fork.start()
        return fork
