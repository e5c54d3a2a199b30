"""From a case's conditions to boundary laws, including those that depend on the answer."""
