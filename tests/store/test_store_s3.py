"""A store on an S3 server: moto, on loopback, with made-up credentials."""

import json
import os
from functools import partial

import boto3
import mishaps
import pytest
import real_processes as real
from botocore.config import Config
from moto.server import DomainDispatcherApplication, ThreadedMotoServer
from quick_commands import answer, tbank

PLACE = "H1[O4]/bank?*.zarr"  # no pattern, whatever it looks like
STORE = f"s3://banks/{PLACE}"
KEY, REGION = "testing", "us-east-1"


def environment(endpoint):
    """No real account or server can be reached from this."""
    ours = real.environment()
    return {key: ours[key] for key in ours if not key.startswith(("AWS_", "FSSPEC_"))} | {
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": KEY,
        "AWS_DEFAULT_REGION": REGION,
        "AWS_ENDPOINT_URL": endpoint,
        "FSSPEC_S3_ENDPOINT_URL": endpoint,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }


@pytest.fixture(scope="module")
def server():
    """The environment that names the server, and a client of it."""
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    session = boto3.Session(KEY, KEY, region_name=REGION)
    client = session.client("s3", endpoint_url=endpoint, config=Config(proxies={}))
    client.create_bucket(Bucket="banks")
    yield environment(endpoint), client
    server.stop()


def test_a_bank_is_built_read_replaced_and_pruned_on_s3(server):
    env, client = server
    run = *real.flags(**real.TINY | {"min_mass": 14}, psd_model="Virgo", workers=1), "-o", STORE
    built, read = answer("build", *run, env=env), answer("info", STORE, env=env)
    del built["notes"]
    assert read.items() >= built.items() and read["version"] == 1

    matching = "H1O/bank2.zarr/versions/1/zarr.json"
    client.put_object(Bucket="banks", Key=matching, Body=b"{}")
    # Another writer has claimed the next number.
    client.put_object(Bucket="banks", Key=f"{PLACE}/versions/2.claim", Body=b"{}")
    assert answer("watch", "--once", *run, "--seed", 1, "--keep", 1, env=env)["version"] == 3
    listing = client.list_objects_v2(Bucket="banks", Prefix=f"{PLACE}/versions/1/")
    assert listing["KeyCount"] == 0
    left = [item["Key"] for item in client.list_objects_v2(Bucket="banks")["Contents"]]
    assert [key for key in left if "claim" in key or "scratch" in key] == [
        f"{PLACE}/versions/2.claim"
    ]
    assert matching in left

    client.delete_object(Bucket="banks", Key=f"{PLACE}/versions/3/templates/mass1/c.0")
    code, _, err = tbank("info", STORE, env=env)
    assert code == 2 and "templates/mass1/c.0 is missing" in err


def test_a_missing_bucket_is_named_before_any_work(server):
    run = real.flags(**real.TINY, psd_model="Virgo")
    code, _, err = tbank("build", *run, "-o", "s3://absent/bank.zarr", env=server[0])
    assert (code, err.count("\n")) == (2, 1) and "Cannot write a store at s3://absent" in err


def test_a_stopped_build_resumes_on_s3(server):
    env, client = server
    run = real.flags(**real.TINY | {"min_mass": 14}, psd_model="Virgo", workers=1)
    build = "build", *run, "-o", "s3://banks/stopped.zarr"
    assert tbank(*build, env=env, prepare=partial(mishaps.interrupt_stage, "coverage"))[0] == 130
    assert "Resumed" in answer(*build, env=env)["notes"][-1]
    assert not client.list_objects_v2(Bucket="banks", Prefix="stopped.zarr/.tbank")["KeyCount"]


def test_a_bucket_that_denies_deletes_is_named_before_any_work(server):
    env, client = server
    client.create_bucket(Bucket="locked")
    rule = {"Effect": "Deny", "Principal": "*", "Action": "s3:DeleteObject"}
    rule["Resource"] = "arn:aws:s3:::locked/*"
    client.put_bucket_policy(Bucket="locked", Policy=json.dumps({"Statement": [rule]}))
    run = real.flags(**real.TINY, psd_model="Virgo")
    code, _, err = tbank("build", *run, "-o", "s3://locked/bank.zarr", env=env)
    assert (code, err.count("\n")) == (2, 1) and "must be allowed to delete" in err


def test_a_client_that_drops_conditional_writes_is_named_before_any_work(server):
    run = *real.flags(**real.TINY, psd_model="Virgo"), "-o", "s3://banks/unguarded.zarr"
    code, _, err = tbank("build", *run, env=server[0], prepare=mishaps.drop_conditions)
    assert (code, err.count("\n")) == (2, 1) and "If-None-Match" in err
    assert not server[1].list_objects_v2(Bucket="banks", Prefix="unguarded")["KeyCount"]


@pytest.mark.parametrize(
    ("status", "code", "times", "exit_code"),
    [
        ("409 Conflict", "ConditionalRequestConflict", 2, 0),
        ("412 Precondition Failed", "PreconditionFailed", 1, 0),
        ("409 Conflict", "ConditionalRequestConflict", 999, 2),
    ],
)
def test_a_conditional_write_that_meets_another_is_tried_again(
    server, monkeypatch, status, code, times, exit_code
):
    serve, refused = DomainDispatcherApplication.__call__, []

    def contested(application, request, respond):
        if "HTTP_IF_NONE_MATCH" not in request or len(refused) == times:
            return serve(application, request, respond)
        refused.append(request["wsgi.input"].read(int(request["CONTENT_LENGTH"])))
        respond(status, [("Content-Type", "application/xml")])
        return [f"<Error><Code>{code}</Code><Message>contested</Message></Error>".encode()]

    monkeypatch.setattr(DomainDispatcherApplication, "__call__", contested)
    run = *real.flags(**real.TINY, psd_model="Virgo"), "-o", f"s3://banks/{code}{times}.zarr"
    done, _, err = tbank("build", *run, "--workers", 1, env=server[0])
    assert done == exit_code and refused and ("contested" in err) == bool(exit_code)
