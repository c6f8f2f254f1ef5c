"""What users do: submit, promote, train, calibrate and erase. It joins the store, the broker and TorchServe."""
