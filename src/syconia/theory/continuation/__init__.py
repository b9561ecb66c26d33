"""How equilibria and fates change with parameters."""
