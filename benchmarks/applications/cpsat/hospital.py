"""Booleans for each patient's (day, room), (day, theatre) and each room's nurse; a Boolean per
patient, shift and nurse links them."""

from collections import defaultdict

from cpsat.common import chosen, search
from ortools.sat.python import cp_model


def solve(data, seconds):
    model = cp_model.CpModel()
    weight, days = data["weights"], range(data["days"])
    rooms = {room["id"]: room["capacity"] for room in data["rooms"]}
    theatres = {t["id"]: t["availability"] for t in data["operating_theaters"]}
    skill = {nurse["id"]: nurse["skill_level"] for nurse in data["nurses"]}
    duty = defaultdict(dict)
    for nurse in data["nurses"]:
        for s in nurse["working_shifts"]:
            duty[3 * s["day"] + data["shift_types"].index(s["shift"])][nurse["id"]] = s["max_load"]

    def flags(keys):
        return {key: model.new_bool_var("") for key in keys}

    nurse_of = {(room, shift): flags(duty[shift]) for room in rooms for shift in duty}
    for cell in nurse_of.values():
        model.add_exactly_one(cell.values())
    costs, stay, theatre_of = [], {}, {}
    beds, cases, loads = defaultdict(list), defaultdict(list), defaultdict(list)
    for p in data["occupants"] + data["patients"]:
        if "room_id" in p:
            starts, allowed = [0], [p["room_id"]]
        else:
            starts = days[p["surgery_release_day"] : p.get("surgery_due_day", len(days)) + 1]
            allowed = [room for room in rooms if room not in p["incompatible_room_ids"]]
        x, begins = flags((d, room) for d in starts for room in allowed), flags(starts)
        left_out = model.new_bool_var("")
        model.add_exactly_one(left_out, *begins.values())
        if p.get("mandatory", True):
            model.add(left_out == 0)
        for d in starts:
            model.add_exactly_one(~begins[d], *(x[d, room] for room in allowed))
        if "room_id" not in p:
            stay[p["id"]] = x | {None: left_out}
            costs.append(weight["unscheduled_optional"] * left_out)
            for d in starts:
                costs.append(weight["patient_delay"] * (d - starts[0]) * begins[d])
                cell = theatre_of[p["id"], d] = flags(theatres)
                model.add_exactly_one(~begins[d], *cell.values())
                cases[d].append((p, cell))
        seen = flags(skill)
        costs.append(weight["continuity_of_care"] * sum(seen.values()))
        for day in days:
            since = [d for d in starts if d <= day < d + p["length_of_stay"]]
            if not since:
                continue
            here = flags(allowed)
            for room in allowed:
                model.add_exactly_one(~here[room], *(x[d, room] for d in since))
                beds[room, day].append((p, here[room]))
            for shift in range(3 * day, 3 * day + 3):
                cares = flags(duty[shift])
                model.add(sum(cares.values()) == sum(begins[d] for d in since))
                work = {d: p["workload_produced"][shift - 3 * d] for d in since}
                need = sum(p["skill_level_required"][shift - 3 * d] * begins[d] for d in since)
                short = model.new_int_var(0, data["skill_levels"], "")
                model.add(short >= need - sum(skill[n] * cares[n] for n in cares))
                costs.append(weight["room_nurse_skill"] * short)
                for n, literal in cares.items():
                    model.add_implication(literal, seen[n])
                    for room in allowed:
                        model.add_bool_or(~here[room], ~nurse_of[room, shift][n], literal)
                    load = model.new_int_var(0, max(work.values()), "")
                    model.add(load >= sum(work[d] * begins[d] for d in since)).only_enforce_if(
                        literal
                    )
                    loads[shift, n].append(load)
    for (shift, n), terms in loads.items():
        over = model.new_int_var(0, 10 * len(terms), "")
        model.add(sum(terms) - over <= duty[shift][n])
        costs.append(weight["nurse_eccessive_workload"] * over)
    for (room, day), group in beds.items():
        model.add(sum(here for _, here in group) <= rooms[room])
        gender = model.new_bool_var("")
        low, high = (model.new_int_var(0, len(data["age_groups"]) - 1, "") for _ in range(2))
        model.add(low <= high)
        costs.append(weight["room_mixed_age"] * (high - low))
        for p, here in group:
            model.add_implication(here, gender if p["gender"] == "A" else ~gender)
            model.add(low <= data["age_groups"].index(p["age_group"])).only_enforce_if(here)
            model.add(high >= data["age_groups"].index(p["age_group"])).only_enforce_if(here)
    for day, group in cases.items():
        opened = flags(theatres)
        costs.append(weight["open_operating_theater"] * sum(opened.values()))
        for t, minutes in theatres.items():
            model.add(
                sum(p["surgery_duration"] * cell[t] for p, cell in group)
                <= minutes[day] * opened[t]
            )
        for surgeon in data["surgeons"]:
            own = [(p, cell) for p, cell in group if p["surgeon_id"] == surgeon["id"]]
            minutes = sum(p["surgery_duration"] * sum(cell.values()) for p, cell in own)
            model.add(minutes <= surgeon["max_surgery_time"][day])
            visits, moves = flags(theatres), model.new_int_var(0, len(theatres), "")
            for _, cell in own:
                for t in theatres:
                    model.add_implication(cell[t], visits[t])
            model.add(moves >= sum(visits.values()) - 1)
            costs.append(weight["surgeon_transfer"] * moves)
    model.minimize(sum(costs))
    solver = search(model, seconds)
    if not solver:
        return None
    answer = {key: chosen(solver, cell) for key, cell in nurse_of.items()}
    for name, cell in stay.items():
        place = chosen(solver, cell)
        answer[name] = place and (*place, chosen(solver, theatre_of[name, place[0]]))
    return answer
