"""Plans and experiments for people: the terminal, pictures and the HTML report."""
