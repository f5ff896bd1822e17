"""Why a check failed. A cause is named only if undoing it removes the error."""
