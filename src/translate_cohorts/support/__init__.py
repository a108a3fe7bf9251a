"""What every layer needs: errors, names, safe writing, archives and versions."""
