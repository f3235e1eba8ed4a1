"""The experiments of Karppinen, Singh and Vihola, "Conditional particle filters with bridge backward sampling"."""
