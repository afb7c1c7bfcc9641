"""The paper's geometry: non-spinning inspirals in the plane of chirp times (τ0, τ3)."""
