"""A native PyVRP model of each routing family. Each returns an assignment of the plain model."""

import math

import numpy as np
from pyvrp import Client, Depot, Location, ProblemData, Shipment, VehicleType, solve
from pyvrp.stop import MaxRuntime

FINE = 100_000  # PyVRP takes whole numbers
PRIZE = 100  # so that a point of score outweighs any detour


def distances(points):
    points = np.array(points, float)
    return np.linalg.norm(points[:, None] - points, axis=2)


def search(points, matrix, van, seconds, clients=(), shipments=()):
    """The activities of each route, without the depot's; None if nothing feasible was found."""
    locations, matrix = [Location(x, y) for x, y in points], matrix.astype(int)
    data = ProblemData(locations, clients, [Depot(0)], [van], [matrix], [matrix], [], shipments)
    best = solve(data, MaxRuntime(seconds), seed=1, collect_stats=False).best
    routes = [[own for own in route if not own.is_depot()] for route in best.routes()]
    return routes if best.is_feasible() else None


def joined(routes, markers):
    markers = iter(markers)
    stops = [
        stop for route in routes for stop in [*(own.idx + 1 for own in route), next(markers, 0)]
    ]
    return [*filter(None, stops), *markers]


def tsp(data, seconds):
    points = data["points"]
    clients = [Client(k) for k in range(1, len(points))]
    routes = search(points, np.rint(distances(points)), VehicleType(1), seconds, clients)
    return routes and dict(enumerate([0, *joined(routes, ())]))


def cvrp(data, seconds):
    points, van = data["points"], VehicleType(data["vehicles"], [data["capacity"]])
    clients = [Client(k, [demand]) for k, demand in enumerate(data["demands"]) if k]
    routes = search(points, np.rint(distances(points)), van, seconds, clients)
    stops = routes and joined(routes, range(-1, -data["vehicles"], -1))
    return stops and {f"stop{k}": stop for k, stop in enumerate(stops)}


def vrptw(data, seconds):
    sites = data["sites"]
    points = [(site["x"], site["y"]) for site in sites]
    van = VehicleType(data["vans"], [data["capacity"]], tw_late=sites[0]["closes"])
    clients = [
        Client(k, [site["demand"]], [], site["service"], site["opens"], site["closes"])
        for k, site in enumerate(sites)
        if k
    ]
    routes = search(points, 10 * distances(points), van, seconds, clients)
    return routes and dict(enumerate(joined(routes, [f"van{k}" for k in range(1, data["vans"])])))


def pickup(data, seconds):
    stops, requests = data["stops"], data["requests"]
    times = [[FINE * time for time in (*stop["window"], stop["service"])] for stop in stops]
    shipments = [Shipment(a, b, *times[a], *times[b], [stops[a]["load"]]) for a, b in requests]
    van = VehicleType(data["vans"], [data["capacity"]], tw_late=times[0][1])
    points = [stop["at"] for stop in stops]
    if not (
        routes := search(points, np.ceil(FINE * distances(points)), van, seconds, (), shipments)
    ):
        return None
    order = [requests[own.idx][own.is_delivery()] for route in routes for own in route]
    vans = {f"van{own.idx}": k for k, route in enumerate(routes) for own in route}
    return vans | {f"turn{k}": stop for k, stop in enumerate(order, 1)}


def orienteering(data, seconds):
    places, scores = data["places"], data["scores"]
    clients = [Client(k, prize=PRIZE * scores[k], required=False) for k in range(1, len(places))]
    van = VehicleType(1, max_distance=math.floor(data["budget"]))
    routes = search(places, np.rint(distances(places)), van, seconds, clients)
    tour = routes and joined(routes, ())
    return tour and {"visits": len(tour)} | {f"sight{k}": stop for k, stop in enumerate(tour, 1)}


MODELS = {own.__name__: own for own in (tsp, cvrp, vrptw, pickup, orienteering)} | {"drilling": tsp}
