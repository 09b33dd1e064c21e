"""The first half: stages that mend the stored frames."""
