# The pipeline. Settings are in params.yaml; docs/pipeline.md is the manual.

vars:
  # The PATH lets `.venv/bin/dvc repro` work without activating the environment.
  - stage: PATH=.rolandic-bin:.venv/bin:$PATH rolandic-stage
    code: training/rolandic_training

stages:
  simulate:
    cmd: ${stage} simulate
    params: [simulation, task, data.path]
    deps:
      - rolandic/recordings/positions.py
      - ${code}/datasets/physiology.py
      - ${code}/datasets/simulator.py
      - ${code}/datasets/tasks.py
      - ${code}/stages/simulate.py
    outs: [data/simulated]

  ingest:
    cmd: ${stage} ingest
    params: [data, task]
    deps:
      - ${data.path}
      - rolandic/recordings
      - ${code}/datasets
      - ${code}/stages/ingest.py
    outs: [outputs/recordings, outputs/ingest/trials.json]
    metrics: [outputs/ingest/metrics.json]

  prepare:
    foreach: ${run}
    do:
      cmd: ${stage} prepare ${item}
      params: [view, budget, imagery_seconds, "models.${item}"]
      deps:
        - outputs/recordings
        - rolandic/recipe.py
        - rolandic/recordings
        - rolandic/signal
        - ${code}/params.py
        - ${code}/stages/prepare.py
        - ${code}/trials.py
        - ${code}/views.py
      outs: ["outputs/inputs/${item}/trials"]

  train:
    foreach: ${run}
    do:
      cmd: ${stage} train ${item}
      params: [budget, seed, evaluation, "models.${item}"]
      deps:
        - outputs/inputs/${item}
        - rolandic/estimator.py
        - rolandic/models
        - rolandic/network.py
        - ${code}/evaluation/protocols.py
        - ${code}/experiment.py
        - ${code}/fitting
        - ${code}/params.py
        - ${code}/stages/train.py
        - ${code}/trials.py
      outs: ["outputs/fits/${item}/weights"]
      metrics: ["outputs/fits/${item}/metrics.json"]
      plots:
        - outputs/fits/${item}/curves.csv: {x: epoch, y: validation_loss, title: "${item}: learning curve"}

  evaluate:
    foreach: ${run}
    do:
      cmd: ${stage} evaluate ${item}
      params: [view, budget, seed, evaluation, "models.${item}"]
      deps:
        - outputs/inputs/${item}
        - outputs/fits/${item}/weights
        - rolandic/card.py
        - rolandic/estimator.py
        - rolandic/models
        - rolandic/network.py
        - ${code}/evaluation/predictions.py
        - ${code}/evaluation/protocols.py
        - ${code}/evaluation/scores.py
        - ${code}/experiment.py
        - ${code}/fitting
        - ${code}/stages/evaluate.py
      outs: ["outputs/scores/${item}/protocols"]
      metrics: ["outputs/scores/${item}/metrics.json"]
      plots:
        - outputs/scores/${item}/subjects.csv:
            {template: bar_horizontal, x: accuracy, y: subject, title: "${item} on ${data.path}"}
        - outputs/scores/${item}/trials.csv:
            {template: confusion, x: label, y: truth, title: "${item} on ${data.path}"}

  audit:
    foreach: ${run}
    do:
      cmd: ${stage} audit ${item}
      params: [view, budget, seed, imagery_seconds, evaluation, "models.${item}"]
      deps:
        - outputs/recordings
        - outputs/inputs/${item}
        - outputs/scores/${item}/protocols
        - rolandic/estimator.py
        - rolandic/models
        - rolandic/network.py
        - rolandic/recipe.py
        - rolandic/signal
        - ${code}/evaluation
        - ${code}/experiment.py
        - ${code}/fitting
        - ${code}/stages/audit.py
        - ${code}/views.py
      outs: ["outputs/audits/${item}.json"]

  package:
    foreach: ${run}
    do:
      cmd: ${stage} package ${item}
      params: [task, view, budget, seed, "models.${item}"]
      deps:
        - outputs/recordings
        - outputs/inputs/${item}
        - outputs/fits/${item}/weights
        - outputs/scores/${item}/protocols
        - outputs/audits/${item}.json
        - rolandic/bundle.py
        - rolandic/card.py
        - ${code}/evaluation/perturbation.py
        - ${code}/experiment.py
        - ${code}/stages/package.py
      outs: ["outputs/bundles/${item}.rolandic"]
