apiVersion: v2
name: rolandic
description: Motor-imagery decoders in service, with a batch API, scoring and training workers, and TorchServe.
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.28.0-0"
keywords: [eeg, bci, motor-imagery, torchserve]
