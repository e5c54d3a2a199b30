"""What people see: tables, pictures and reports. Only this package touches PyVista and Matplotlib."""
