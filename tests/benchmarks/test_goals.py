"""Each goal is judged by the right figure."""


def test_the_goals_on_many_workers(module):
    results = {
        "replay": [{"case": "o4", "chain_share": 0.011, "speed_up": 70}],
        "verifying": [{"case": "o4", "worst": 0.9695, "speed_up": 1.6}],
        "revisions": [{"case": "o4_tenth", "tree": "this", "cpu_seconds_ratio": 0.5}],
    }
    assert [(row["Measured"], row["Reached"]) for row in module("goals").goal_rows(results)] == [
        ("1.10%", "no"),
        ("70×", "yes"),
        ("0.9695", "yes"),
        ("1.60×", "no"),
        ("0.50", "yes"),
    ]


def test_each_goal_is_judged_by_its_own_case(module):
    scaling = {"microseconds": 100, "stage_microseconds": 50, "peak_mb": 2100, "speed_up": 1.7}
    results = {
        "banks": [
            {"case": "small", "program": "PyCBC", "seconds_ratio": 99, "peak_mb_ratio": 1},
            {"case": "standard", "program": "PyCBC", "seconds_ratio": 39, "peak_mb_ratio": 11},
        ],
        "placing": [{"case": "large", "method": "fitted", "ratio": 3.5}],
        "matching": [
            {"case": "measured", "cutoff": cutoff, "ratio": 6000} for cutoff in ("fixed", "isco")
        ],
        "scaling": [
            {**scaling, "case": "standard", "microseconds": 200},
            {**scaling, "case": "subsolar"},
        ],
        "help": {"seconds": 0.1, "packages": ["numpy", "scipy"]},
    }
    assert [(row["Measured"], row["Reached"]) for row in module("goals").goal_rows(results)] == [
        ("39×", "no"),
        ("1/11.0", "yes"),
        ("3.50×", "no"),
        ("6,000×", "no"),
        ("6,000×", "yes"),
        ("0.50× (1.00× in the stages alone)", "yes"),
        ("2,100 MB", "no"),
        ("1.70×", "yes"),
        ("imports scipy; 0.10 s", "no"),
    ]


def test_the_goals_with_spin(module):
    ours = {"program": "tbank", "min_match": 0.97}
    spread = {"worst": 0.968, "peak_mb": 900, "serial_share": 0.04, "cpu_milliseconds": 10}
    results = {
        "spin": [
            {**ours, "case": "spin_bns", "templates": 900, "worst": 0.968},
            {**ours, "case": "spin_nsbh", "templates": 2150, "worst": 0.9695},
            {"case": "spin_nsbh", "program": "sbank", "seconds_ratio": 24, "cpu_milliseconds": 130},
            {"case": "spin_bbh", "program": "pycbc_brute_bank", "seconds_ratio": 9},
        ],
        "spin_matching": [{"case": "spin_bbh", "ratio": 1200, "difference": 0.002}],
        "spreading": [{**spread, "case": "o4_tenth", "speed_up": 1.9}],
    }
    assert [(row["Measured"], row["Reached"]) for row in module("goals").goal_rows(results)] == [
        ("900, worst 0.9680", "no"),
        ("2,150, worst 0.9695", "yes"),
        ("24.0×", "no"),
        ("9.0×", "yes"),
        ("1,200×", "yes"),
        ("0.00200", "no"),
        ("1/13.0", "yes"),
        ("900 MB", "yes"),
        ("4.0%", "no"),
        ("1.90×", "yes"),
    ]
