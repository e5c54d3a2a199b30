"""Case files into the page and out of it."""

from pathlib import Path

from fem3d.case.case import Case
from fem3d.case.load import CaseLike, case_text, load_case, locate, parsed
from fem3d.errors import InputError
from fem3d.files import read_text
from fem3d.output.document import printable
from fem3d.web.entries import Keys, file_keys
from fem3d.web.uploads import UploadStore, last_name


def opened(path: Path) -> Keys:
    """A case file's keys as they were typed, or a stored result's. Of each file in it, only the name is kept."""
    text = read_text(path)
    try:
        keys, typed = parsed(text)
        case = Case.from_dict(keys, typed=typed)
    except RecursionError:
        raise InputError(f"{path.name}: its lists or tables are nested too deeply.") from None
    except InputError as error:
        raise error.reworded(f"{path.name}: {error}") from None
    keys = keys if typed else parsed(case_text(case))[0]
    for table, name, _ in file_keys(keys):
        table[name] = last_name(table[name])
    return keys


def first_case(source: CaseLike, uploads: UploadStore) -> Keys:
    """The case that the command line named. Its files go on the shelf."""
    resolved = parsed(case_text(load_case(source)))[0]
    for table, name, _ in file_keys(resolved):
        table[name] = uploads.give(Path(table[name]))
    return resolved if isinstance(source, Case) else opened(locate(source))


def saved(keys: Keys, uploads: UploadStore) -> str:
    """The text of a case file that the command line solves to the same answer."""
    import tomli_w

    keys, beside = uploads.for_saving(keys)
    return "".join(f"# Keep {printable(name)} beside this file.\n" for name in beside) + tomli_w.dumps(keys)
