"""Fine-Gray and Cox regression."""
