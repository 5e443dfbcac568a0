"""The simulator: compiled and batched. It knows nothing of files or of Gymnasium."""
