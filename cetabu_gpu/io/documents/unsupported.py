"""What a document asks of the route. All that is not honoured earns a warning."""

from typing import Any

from cetabu_gpu.io.source import Source
from cetabu_gpu.io.words import constraints_named
from cetabu_gpu.model.notes import WarningNote
from cetabu_gpu.model.wording import option

_FIXED_ARCS = {"fixed", "fixed_arcs", "fixed_edges"}
FLEET_SIZES = ("num_vehicles", "numVehicles", "vehicle_count", "n_vehicles", "vehicles")


def fleet_size(document: dict[str, Any]) -> int:
    sizes = (document[key] for key in FLEET_SIZES if isinstance(document.get(key), int | list))
    fleet = document.get("fleet_data")
    if isinstance(fleet, dict) and isinstance(fleet.get("vehicle_locations"), list):
        return len(fleet["vehicle_locations"])
    return max((size if isinstance(size, int) else len(size) for size in sizes), default=1)


def warn_of_unsupported(document: dict[str, Any], honoured: set[str], source: Source) -> None:
    """Look at the document's keys, and at those of the objects that it lists. `honoured` names keys."""
    keys = {key for key, value in document.items() if value and key not in honoured}
    for key, value in document.items():
        if isinstance(value, list) and value and isinstance(value[0], dict) and key not in ("sources", "destinations"):
            keys |= {name for entry in value if isinstance(entry, dict) for name in entry if entry[name]}
            keys -= {"weight"} if key in ("links", "edges", "arcs") else set()  # a graph's word for its costs
    constraints = [constraint for constraint in constraints_named(keys - honoured) if constraint != "vehicles"]
    constraints += ["fixed arcs"] if _FIXED_ARCS & keys else []
    if constraints := constraints + ([f"{fleet_size(document)} vehicles"] if fleet_size(document) > 1 else []):
        advice = f" To plan its vehicles, give {option('fleet')}." * (fleet_size(document) > 1)
        source.notes.append(WarningNote(f"Ignored the {', '.join(constraints)}: one tour visits every stop.{advice}"))
        source.left_out.append(f"the {', '.join(constraints)}")


def warn_of_ends(document: dict[str, Any], source: Source) -> None:
    """A document without rules is read as its matrix alone, so a path that it asks for needs the options."""
    start, end = (document.get(f"{key}s", document.get(key)) for key in ("start", "end"))
    start, end = (node[0] if isinstance(node, list) and len(node) == 1 else node for node in (start, end))
    if isinstance(start, int | str) and isinstance(end, int | str) and start != end:
        source.notes.append(
            WarningNote(
                f"Ignored the start and end. For that path, give {option('start', start)} {option('end', end)}."
            )
        )
        source.left_out.append("the start and end")


def warn_of_vroom(request: dict[str, Any], source: Source) -> None:
    if request.get("shipments") and source.options.form != "matrix":
        raise source.error("its shipments put pickups before deliveries, and it has several vehicles.")
    vehicles = request.get("vehicles")
    if isinstance(vehicles, list) and vehicles and isinstance(vehicles[0], dict):
        start = vehicles[0].get("start_index")
        end = vehicles[0].get("end_index")
        flags = ([option("start", start)] if start is not None else []) + (
            [option("end", end)] if end not in (None, start) else []
        )
        flags += [option("open")] if start is not None and end is None else []
        hint = f" For the route that the first vehicle asks for, give {' '.join(flags)}." if flags else ""
        source.notes.append(
            WarningNote(f"Ignored the vehicles and jobs: one tour visits every location of the matrix.{hint}")
        )
        source.left_out.append("the vehicles and jobs")
