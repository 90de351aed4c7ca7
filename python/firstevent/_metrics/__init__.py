"""The measures that judge a risk model."""
