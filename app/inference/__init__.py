"""The Open Inference Protocol, by which serving platforms ask a model, as a layer on `predict`."""
