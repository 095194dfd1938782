"""What people see: pages, figures and exports."""
