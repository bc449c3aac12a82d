"""Running replications: in this process or through joblib, ahead of need, into a store."""
