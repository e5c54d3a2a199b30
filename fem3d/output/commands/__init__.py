"""How each command is shown. A module has the command's name, its FILES, `document` and `fill`."""
