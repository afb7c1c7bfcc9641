"""The best templates of any signal, by branch and bound."""
