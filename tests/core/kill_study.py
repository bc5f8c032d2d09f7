"""Kill a Dask worker at a random moment of a run, many times: `python -m tests.core.kill_study [KILLS]`.

Each run must give the threaded result, bit for bit. Run it beside other work, so that the machine is loaded.
"""

import asyncio
import logging
import multiprocessing
import random
import sys
import tempfile
import threading
import time
import traceback
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
from distributed import Worker

import flowcore
from tests.core.loopback import Loopback

FLOW = """
[[step]]
use = "synthetic.refraction"
shots = 30
interval = 0.004

[[step]]
use = "noise.add"
snr = 0

[[step]]
id = "result"
use = "headwave.convert"
offsets = [200, 670]
velocity = 3000
"""


def serve(address, folder):
    logging.disable(logging.WARNING)

    async def work():
        options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        async with Worker(address, nthreads=1, memory_limit=0, local_directory=folder, **options) as worker:
            await worker.finished()

    asyncio.run(work())


def result(**options):
    return flowcore.run("flow.toml", cache=False, **options)["result"].read().samples


def study(folder, kills):
    """The number of runs that failed or gave another result."""
    Path("flow.toml").write_text(FLOW)
    expected, chance, faults = result(), random.Random(0), 0
    # Forked from a process that has done the imports, a new worker is ready at once.
    forks = multiprocessing.get_context("forkserver")
    forks.set_forkserver_preload(["distributed", "flowcore.testing", "scipy.ndimage", "scipy.sparse.linalg"])
    cluster, workers, seconds = Loopback(folder), [], None
    try:
        for number in range(kills + 1):
            while len(workers) < 2:
                workers.append(forks.Process(target=serve, args=(cluster.address, str(folder)), daemon=True))
                workers[-1].start()
            cluster.wait_for_processes({worker.pid for worker in workers})
            victim = workers.pop(chance.randrange(2)) if seconds else None
            killer = threading.Timer(chance.uniform(0, seconds or 0), victim.kill if victim else int)
            started = time.perf_counter()
            killer.start()
            try:
                same = np.array_equal(result(scheduler=cluster.address), expected)
            except flowcore.FlowcoreError:
                same = False
                traceback.print_exc()
            killer.join()
            taken = time.perf_counter() - started
            seconds = min(seconds or taken, taken) if same else seconds
            faults += not same
            print(f"{number}: {'same' if same else 'FAULT'} after {taken:.1f} s", flush=True)
    finally:
        cluster.close()
    return faults


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name, chdir(name):
        sys.exit(study(Path(name), int(sys.argv[1]) if sys.argv[1:] else 100))
