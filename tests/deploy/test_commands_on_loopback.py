"""The DaskJob's own scheduler, worker and runner commands, as processes in separate folders."""

import contextlib
import re
import urllib.request

import pytest

import longevity
from tests.deploy.resources import rendered
from tests.engine.servers import KEY, SECRET, free_port, listeners, running, s3_server, wait_until
from tests.engine.work import contents

pytestmark = pytest.mark.charts  # its reports are compared with those of other processes

BOOK = b"policy_id,cohort,age,product,amount\nA,NLD-M,65,annuity,1000\nB,NLD-M,70.5,whole_life,2000\n"
OUT = "s3://your-bucket/results/year-end"


def launch(pod, folder, *, maps, given, swaps):
    """Do what the kubelet would: mount ConfigMaps, set variables, expand $(NAME) and start the command."""
    (container,) = pod["containers"]
    volumes = {each["name"]: each["configMap"]["name"] for each in pod["volumes"] if "configMap" in each}
    variables, swaps = dict(given), dict(swaps)
    for mount in container["volumeMounts"]:
        if mount["name"] in volumes:
            (folder / "mounted").mkdir(parents=True)
            swaps[f"{mount['mountPath']}/"] = f"{folder}/mounted/"
            for name, text in maps[volumes[mount["name"]]].items():
                (folder / "mounted" / name).write_text(text)
    for source in container.get("envFrom", ()):
        variables |= maps[source["configMapRef"]["name"]] if "configMapRef" in source else {}
    variables |= {each["name"]: each.get("value", "127.0.0.1") for each in container.get("env", ())}
    command = [re.sub(r"\$\((\w+)\)", lambda found: variables[found[1]], word) for word in container["args"]]
    pattern = "|".join(map(re.escape, swaps))
    return running(
        [re.sub(pattern, lambda found: swaps[found[0]], word) for word in command], folder, variables
    )


def answers(url):
    with contextlib.suppress(OSError):
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5).status == 200
    return False


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder, resources = tmp_path_factory.mktemp("pods"), rendered("job")
    (spec,) = (each["spec"] for each in resources if each["kind"] == "DaskJob")
    cluster, port, dashboard = spec["cluster"]["spec"], free_port(), free_port()
    options = {
        "maps": {each["metadata"]["name"]: each["data"] for each in resources if each["kind"] == "ConfigMap"},
        # The two variables that the operator adds.
        "given": {"DASK_SCHEDULER_ADDRESS": f"tcp://127.0.0.1:{port}", "DASK_WORKER_NAME": "worker-1"},
        "swaps": {"0.0.0.0": "127.0.0.1", "8786": str(port), "8787": str(dashboard)},
    }
    probe = cluster["scheduler"]["spec"]["containers"][0]["readinessProbe"]["httpGet"]["path"]
    with s3_server("your-bucket") as s3, contextlib.ExitStack() as pods:
        s3.put_object(Bucket="your-bucket", Key="books/book.csv", Body=BOOK)
        scheduler, worker, runner = (
            pods.enter_context(launch(part["spec"], folder / name, **options))
            for name, part in {**cluster, "runner": spec["job"]}.items()
        )
        wait_until(lambda: answers(f"http://127.0.0.1:{dashboard}{probe}"))
        assert runner.wait(200) == 0, (folder / "runner/log").read_text()
        assert listeners([scheduler, worker]) == {"127.0.0.1"}
        longevity.run(folder / "runner/mounted/job.toml", folder / "laptop")
        return folder, contents(OUT)


def test_the_result_in_s3_has_the_bytes_of_a_run_on_a_laptop(job):
    folder, stored = job
    assert "Workers: 1" in (folder / "runner/log").read_text()
    assert "result.zarr/present_value/zarr.json" in stored
    assert stored == contents(folder / "laptop")


def test_no_credential_is_in_the_result_or_in_any_log(job):
    folder, stored = job
    logs = [path.read_bytes() for path in folder.glob("*/log")]
    assert len(logs) == 3
    assert not any(word.encode() in text for text in (*logs, *stored.values()) for word in (KEY, SECRET))
