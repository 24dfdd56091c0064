"""Rules with a memory, as terms of single steps. A site without such rules never imports this.

Each rule becomes an allowance: a grid power beyond which a step's price changes. A search on the
plan shares it out over the steps ahead, recent days stand in for the rest of the month, and the
meter corrects the step in progress.
"""
