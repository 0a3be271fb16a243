"""Routes in bulk: pools of them, their figures, and the model that chooses among them."""
