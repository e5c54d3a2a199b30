"""The commands and their flags."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import fem3d
from fem3d.cli.running import changes_of, run

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

CASE = Annotated[
    str, Argument(metavar="CASE", help="A case file, a stored result.json, or the name of a shipped example.")
]
JSON = Annotated[bool, Option("--json", help="Print one JSON document, in SI, and nothing else.")]
OUT = Annotated[Path | None, Option(metavar="DIR", help="Write the numbers, the pictures and report.html here.")]
SET = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key of the case, as in geometry.length=50mm. Repeatable."),
]
ENGINE = Annotated[
    str | None, Option(metavar="scikit-fem|fast", help="The engine of the 3D model, in place of the default.")
]
MODEL = Annotated[str, Option(metavar="3d|1d", help="The 3D model, or the 1D model alone.")]
SHEET = Annotated[str | None, Option(metavar="NAME", help="The worksheet, if several hold such a table.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"fem3d {fem3d.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """3D heat conduction in fins and heat sinks, with the error and the 1D answer beside it.

    \b
    To start:
      fem3d serve                     design a fin in your browser
      fem3d example                   list the examples
      fem3d example cone > pin.toml   copy one, then edit it
      fem3d solve pin.toml --out pin  solve it, with pictures

    Exit status: 0 done, 2 bad input, 1 the computation failed or missed its tolerance.
    """


def _case(source: str, flags: list[str] | None, engine: str | None = None) -> Any:
    return fem3d.load_case(source, changes_of(flags, engine))


def _varied(flags: list[str] | None) -> dict[str, str]:
    from fem3d.case.keys import settings

    return settings(flags, "--vary")


@app.command()
def solve(
    case: CASE, model: MODEL = "3d", as_json: JSON = False, out: OUT = None, changes: SET = None, engine: ENGINE = None
) -> None:
    """Solve one case, beside the 1D model.

    \b
    Example: fem3d solve cone --set geometry.length=50mm --out results/cone
    """
    run("solve", lambda progress: fem3d.solve(_case(case, changes, engine), model, progress=progress), as_json, out)


@app.command()
def transient(
    case: CASE,
    until: Annotated[
        str | None, Option(metavar="TIME", help="How long to follow the part, as in 10min. By default, the load's end.")
    ] = None,
    times: Annotated[str | None, Option(metavar="A,B,C", help="The times to report, as in 1s,5s,20s.")] = None,
    load: Annotated[
        Path | None, Option(metavar="FILE", help="A table with the column time, and one for each key that changes.")
    ] = None,
    repeat: Annotated[
        bool, Option("--repeat", help="Take the load as one period, and find the periodic state.")
    ] = False,
    sheet: SHEET = None,
    as_json: JSON = False,
    out: OUT = None,
    changes: SET = None,
    engine: ENGINE = None,
) -> None:
    """Follow a case through time.

    It gives the peak and when it comes; for a linear case also the thermal impedance and its Foster terms.

    \b
    Example: fem3d transient overload --until 2min
    """
    options: dict[str, Any] = {"times": times, "load": load, "repeat": repeat, "sheet": sheet}
    run(
        "transient",
        lambda progress: fem3d.transient(
            case, until, changes=changes_of(changes, engine), progress=progress, **options
        ),
        as_json,
        out,
    )


@app.command()
def reproduce(
    full: Annotated[bool, Option("--full", help="Add the chapter's three meshes, of up to 312,500 cells.")] = False,
    as_json: JSON = False,
    out: OUT = None,
    changes: SET = None,
    engine: ENGINE = None,
) -> None:
    """Recompute the published study of six pins.

    It sets the published 1D and ANSYS values beside fem3d's 1D and 3D ones.
    """
    run(
        "reproduce",
        lambda progress: fem3d.reproduce(full, changes=changes_of(changes, engine), progress=progress),
        as_json,
        out,
    )


@app.command()
def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The example to print.")] = None, as_json: JSON = False
) -> None:
    """List the shipped examples, or print one as a case file."""
    if as_json:
        listed = {"examples": fem3d.example()} if name is None else {"name": name, "text": fem3d.example(name)}
        print(json.dumps(listed, indent=2))
    elif name is None:
        sys.stdout.writelines(f"{key:<16}{about}\n" for key, about in fem3d.example().items())
    else:
        sys.stdout.write(fem3d.example(name))


@app.command()
def serve(
    case: Annotated[str | None, Argument(metavar="[CASE]", help="The case to open on. By default, an example.")] = None,
    port: Annotated[
        int | None, Option(metavar="N", help="The port on 127.0.0.1. By default 8735, or a free one.")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Design a fin on a page in your browser.

    It runs on this machine alone, and loads nothing from the internet.
    """
    fem3d.serve(case, port, not no_browser)


@app.command()
def view(
    source: Annotated[str, Argument(metavar="CASE|DIR", help="A case to solve, or a folder written by solve --out.")],
    changes: SET = None,
    engine: ENGINE = None,
) -> None:
    """Show the temperature in an interactive window."""
    from fem3d.output.terminal import progress

    with progress() as report:
        fem3d.view(_case(source, changes, engine) if changes or engine else source, progress=report)


@app.command()
def mesh(
    case: CASE,
    file: Annotated[
        Path, Argument(metavar="FILE", help="A mesh (.msh, .vtu, .inp, .vtk, .med) or a solid (.step, .brep).")
    ],
    as_json: JSON = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="The folder to put FILE in.")] = None,
    changes: SET = None,
) -> None:
    """Write the mesh with named boundaries, or the solid.

    A mesh is in metres, and is the case's [mesh] or else one that meets its tolerance. A solid is in millimetres.
    """
    from fem3d.output.terminal import progress

    with progress() as report:
        path = fem3d.mesh(_case(case, changes), out / file if out else file, progress=report)
    unit = "mm" if path.suffix.lower() in (".step", ".stp", ".brep") else "m"
    print(json.dumps({"path": str(path), "unit": unit}) if as_json else f"Wrote {path}, in {unit}.")


@app.command()
def converge(
    case: CASE,
    sizes: Annotated[
        str | None, Option(metavar="A,B,C", help="Three or more uniform cell sizes, as in 4mm,2mm,1mm.")
    ] = None,
    as_json: JSON = False,
    out: OUT = None,
    changes: SET = None,
    engine: ENGINE = None,
) -> None:
    """Run a mesh-convergence study.

    It gives the observed order, the extrapolated value and the grid convergence index. With --out, its
    table is also written as CSV, Markdown and LaTeX.
    """
    chosen = None if sizes is None else [size for size in sizes.split(";" if ";" in sizes else ",") if size.strip()]
    run(
        "converge",
        lambda progress: fem3d.converge(_case(case, changes, engine), chosen, progress=progress),
        as_json,
        out,
    )


@app.command()
def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="STEP, BREP, MSH, MED, VTU, VTK, Abaqus or Nastran.")],
    unit: Annotated[str | None, Option(metavar="mm|m|in", help="The file's unit, if it declares none.")] = None,
    leave_out: Annotated[
        list[str] | None, Option(metavar="NAME", help="A solid or volume group to drop. Repeat it for more.")
    ] = None,
    as_json: JSON = False,
    out: OUT = None,
) -> None:
    """Show what is in a mesh or CAD file.

    It lists cell types, groups, the bounding box and the quality, and prints a case file to start from.
    """
    run("inspect", lambda progress: fem3d.inspect(file, unit, leave_out or ()), as_json, out)


@app.command()
def sweep(
    case: CASE,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUES", help="A,B,C or FROM:TO:N or FROM:TO:N:log. Repeat it for a grid."),
    ] = None,
    table: Annotated[
        Path | None,
        Option(metavar="FILE", help="A CSV, TSV or xlsx table: a column for each key, a row for each design."),
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="The number of processes. By default, one for each core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")] = None,
    model: MODEL = "3d",
    sheet: SHEET = None,
    as_json: JSON = False,
    out: OUT = None,
    changes: SET = None,
    engine: ENGINE = None,
) -> None:
    """Solve many designs.

    With --out, rows are saved in sweep.csv as they finish, and the same command resumes.

    \b
    Example: fem3d sweep cone --vary geometry.length=50mm:200mm:4 --vary ambient.h=5,25
    """
    options: dict[str, Any] = {
        "table": table,
        "out": out,
        "jobs": jobs,
        "scheduler": scheduler,
        "model": model,
        "sheet": sheet,
    }
    run(
        "sweep",
        lambda progress: fem3d.sweep(
            case, _varied(vary), changes=changes_of(changes, engine), progress=progress, **options
        ),
        as_json,
        out,
        saves_itself=True,
    )


@app.command()
def optimize(
    case: CASE,
    vary: Annotated[list[str] | None, Option(metavar="KEY=FROM:TO", help="A key and its bounds. Repeatable.")] = None,
    minimize: Annotated[str | None, Option(metavar="KEY", help="The result to make least, such as resistance.")] = None,
    maximize: Annotated[
        str | None, Option(metavar="KEY", help="The result to make greatest, such as heat_rate.")
    ] = None,
    subject_to: Annotated[
        list[str] | None, Option(metavar="LIMIT", help="A constraint such as 'mass<=50g'. Repeatable.")
    ] = None,
    model: MODEL = "3d",
    as_json: JSON = False,
    out: OUT = None,
    changes: SET = None,
    engine: ENGINE = None,
) -> None:
    """Find the best design within bounds.

    The winner is confirmed in 3D. With --out, it is written as best.toml.

    \b
    Example: fem3d optimize straight-fin --vary geometry.length=10mm:100mm \\
      --vary geometry.thickness=0.2mm:4mm --maximize heat_rate --subject-to 'mass<=10g'
    """
    options: dict[str, Any] = {
        "minimize": minimize,
        "maximize": maximize,
        "subject_to": subject_to or (),
        "model": model,
    }
    run(
        "optimize",
        lambda progress: fem3d.optimize(
            case, _varied(vary), changes=changes_of(changes, engine), progress=progress, **options
        ),
        as_json,
        out,
    )


@app.command()
def fit(
    case: CASE,
    data: Annotated[
        Path, Argument(metavar="DATA", help="A CSV, TSV or xlsx table with the columns x and temperature.")
    ],
    find: Annotated[list[str], Option(metavar="KEY[,KEY]", help="The unknowns, such as ambient.h,base.temperature.")],
    where: Annotated[
        str, Option(metavar="mean|surface|core", help="Which temperature of a section was measured.")
    ] = "mean",
    model: MODEL = "3d",
    sheet: SHEET = None,
    as_json: JSON = False,
    out: OUT = None,
    changes: SET = None,
    engine: ENGINE = None,
) -> None:
    """Find unknown inputs from measured temperatures.

    It finds h, a conductivity, the contact resistance or the base temperature, with standard errors.
    """
    options: dict[str, Any] = {"model": model, "where": where, "sheet": sheet}
    run(
        "fit",
        lambda progress: fem3d.fit(
            case, data, ",".join(find), changes=changes_of(changes, engine), progress=progress, **options
        ),
        as_json,
        out,
    )


@app.command()
def reduce(
    case: CASE,
    runs: Annotated[
        Path, Argument(metavar="RUNS", help="A table with the columns power, base_temperature and ambient_temperature.")
    ],
    length: Annotated[
        str | None,
        Option(metavar="SIZE", help="The length in Nu and Gr. By default a horizontal pin's diameter, or the height."),
    ] = None,
    fluid_conductivity: Annotated[
        str | None, Option(metavar="K", help="The fluid's conductivity in Nu, in place of the library's.")
    ] = None,
    model: MODEL = "3d",
    sheet: SHEET = None,
    as_json: JSON = False,
    out: OUT = None,
    changes: SET = None,
    engine: ENGINE = None,
) -> None:
    """Turn measured runs into h, Nu, Gr and Ra.

    The fin efficiency is solved together with h, and Nu = C Ra^n is fitted through the runs.
    """
    options: dict[str, Any] = {
        "model": model,
        "length": length,
        "fluid_conductivity": fluid_conductivity,
        "sheet": sheet,
    }
    run(
        "reduce",
        lambda progress: fem3d.reduce(case, runs, changes=changes_of(changes, engine), progress=progress, **options),
        as_json,
        out,
    )
