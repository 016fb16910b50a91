"""The plans and puzzles. Each function takes a file's bytes and the instance's name."""

import gzip
import json
import re
from xml.etree import ElementTree

from .text import numbers, take


def ones(row):
    return [i for i, flag in enumerate(row) if flag == 1]


def dzn(raw):
    """The right-hand side of each assignment in a MiniZinc data file."""
    return dict(re.findall(r"(\w+)\s*=([^;]*);", re.sub(r"%.*", "", raw.decode())))


def league(raw, _):
    root = ElementTree.fromstring(gzip.decompress(raw))
    teams = range(len(root.findall(".//team")))
    data = {"teams": len(teams), "limits": [], "spells": [], "breaks": []}

    def games(team, others, mode):
        home = [[team, other] for other in others if other != team]
        return home * ("H" in mode) + [game[::-1] for game in home] * ("A" in mode)

    for rule in root.findall("Constraints/*/*"):
        field = {name: sorted(numbers(value)) for name, value in rule.items()}
        entry = {"penalty": field["penalty"][0] if rule.get("type") == "SOFT" else None}
        if rule.tag == "SE1":
            data["rematch"] = entry | {"gap": field["min"][0]}
        elif rule.tag in ("BR1", "BR2"):
            entry |= {"teams": field["teams"], "rounds": field["slots"], "most": field["intp"][0]}
            data["breaks"].append(entry)
        elif rule.tag == "CA3":
            entry["games"] = games(*field["teams1"], field["teams2"], rule.get("mode1"))
            data["spells"].append(entry | {"length": field["intp"][0], "most": field["max"][0]})
        else:
            if rule.tag == "CA1":
                entry["games"] = games(*field["teams"], teams, rule.get("mode"))
            elif rule.tag == "CA2":
                entry["games"] = games(*field["teams1"], field["teams2"], rule.get("mode1"))
            else:
                meetings = rule.get("meetings").strip(";").split(";")
                entry["games"] = [list(numbers(game)) for game in meetings]
            entry |= {"rounds": field["slots"], "least": field["min"][0], "most": field["max"][0]}
            data["limits"].append(entry)
    return data


def hospital(raw, _):
    return json.loads(raw)


def enrolment(raw, _):
    stream = numbers(raw.decode())
    events, rooms, features, students = take(stream, 4)
    seats, attends = take(stream, rooms), take(stream, students, events)
    offers, needs = take(stream, rooms, features), take(stream, events, features)
    open_slots, order = take(stream, events, 45), take(stream, events, events)
    return {
        "rooms": [{"seats": n, "features": ones(row)} for n, row in zip(seats, offers)],
        "events": [{"needs": ones(a), "slots": ones(b)} for a, b in zip(needs, open_slots)],
        "students": list(map(ones, attends)),
        "before": [[a, b] for a, row in enumerate(order) for b in ones(row)],
    }


def ward(raw, _):
    blocks = re.sub(r"#.*", "", raw.decode()).split("SECTION_")[1:]
    part = {name: [row.split(",") for row in rows] for name, *rows in map(str.split, blocks)}
    keys = "max_minutes min_minutes max_run min_run min_rest max_weekends".split()
    off = {name: list(map(int, days)) for name, *days in part["DAYS_OFF"]}
    staff = {
        name: dict(zip(keys, map(int, limits), strict=True))
        | {"max_shifts": {s: int(n) for s, n in re.findall(r"(\w+)=(\d+)", most)}}
        | {"days_off": off[name]}
        for name, most, *limits in part["STAFF"]
    }
    return {
        "days": int(part["HORIZON"][0][0]),
        "minutes": {shift: int(length) for shift, length, _ in part["SHIFTS"]},
        "not_after": {shift: re.findall(r"\w+", banned) for shift, _, banned in part["SHIFTS"]},
        "staff": staff,
        "on_requests": [[n, int(d), s, int(w)] for n, d, s, w in part["SHIFT_ON_REQUESTS"]],
        "off_requests": [[n, int(d), s, int(w)] for n, d, s, w in part["SHIFT_OFF_REQUESTS"]],
        "cover": [[int(day), shift, *map(int, rest)] for day, shift, *rest in part["COVER"]],
    }


def tasks(raw, _):
    stream = numbers(raw.decode().split("Jobs")[1])
    spans = take(stream, next(stream), 2)
    skills = [sorted(take(stream, next(stream))) for _ in range(next(stream))]
    return {"tasks": spans, "workers": {f"W{i}": able for i, able in enumerate(skills)}}


def power(raw, _):
    field = {name: list(numbers(value)) for name, value in dzn(raw).items()}
    hours = field["time_horizon"][0]
    rows = {name: [v[i : i + hours] for i in range(0, len(v), hours)] for name, v in field.items()}
    columns = {"least": rows["gen_min"], "most": rows["gen_max"], "price": rows["dispatch_cost"]}
    columns |= {"on_at_first": field["init_commitment"], "ramp": field["max_ramp_rate"]}
    columns |= {"start_cost": field["startup_cost"], "stop_cost": field["shutdown_cost"]}
    columns |= {"rest": field["min_down"], "max_starts": field["max_num_start"]}
    return {
        "hours": hours,
        "units": [dict(zip(columns, unit)) for unit in zip(*columns.values(), strict=True)],
        "loads": [{"demand": d, "penalty": p} for d, p in zip(rows["demand"], field["shed_cost"])],
    }


def strip(raw, _):
    source = json.loads(raw)
    pieces = [[i["Length"], i["Height"]] for i in source["Items"] for _ in range(i["Demand"])]
    return {"width": source["Objects"][0]["Length"], "pieces": pieces}


def nonogram(raw, _):
    field = dzn(raw)

    def clues(side):
        flat = list(numbers(field[f"{side}_rules"].split("[")[1]))
        width = int(field[f"{side}_rule_len"])
        return [[n for n in flat[i : i + width] if n] for i in range(0, len(flat), width)]

    return {"rows": clues("row"), "columns": clues("col")}
