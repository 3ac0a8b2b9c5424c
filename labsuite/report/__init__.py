"""The HTML report of a run or a campaign, and its JUnit twin."""
