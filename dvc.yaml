# The pipeline. Settings are in params.yaml; docs/pipeline.md is the manual.

vars:
  - stages.yaml  # which models have parts with stages of their own; made from params.yaml
  # The PATH lets `.venv/bin/dvc repro` work without activating the environment.
  - stage: PATH=.rolandic-bin:.venv/bin:$PATH rolandic-stage
    code: training/rolandic_training

stages:
  simulate:
    cmd: ${stage} simulate
    params: [simulation, task, data.path]
    deps:
      - rolandic/recordings/channels/positions.py
      - ${code}/datasets/physiology.py
      - ${code}/datasets/simulator.py
      - ${code}/datasets/tasks.py
      - ${code}/pipeline/stages/simulate.py
    outs: [data/simulated]

  ingest:
    cmd: ${stage} ingest
    params: [data, task]
    deps:
      - ${data.path}
      - rolandic/recordings
      - rolandic/options.py
      - ${code}/datasets
      - ${code}/pipeline/stages/ingest.py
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
        - ${code}/params
        - ${code}/pipeline/stages/prepare.py
        - ${code}/trials.py
        - ${code}/views.py
      outs: ["outputs/inputs/${item}/trials", "outputs/settings/${item}"]

  pretrained:
    foreach: ${staged.pretrained}
    do:
      cmd: ${stage} pretrained ${key}
      deps: ["${item.bundle}", "outputs/inputs/${key}/trials", "${code}/pipeline/stages/pretrained.py"]
      outs: ["outputs/inputs/${key}/pretrained.json"]

  # The parts that are fitted before `train`, each on every fold's training side.
  vae:
    foreach: ${staged.vae}
    do:
      cmd: ${stage} part vae ${key}
      params: [seed, evaluation]
      deps:
        - outputs/inputs/${key}/trials
        - outputs/settings/${key}/vae.json
        - rolandic/models/network.py
        - rolandic/models/step.py
        - rolandic/models/steps
        - ${code}/evaluation/protocols.py
        - ${code}/experiment.py
        - ${code}/fitting/estimators.py
        - ${code}/fitting/inner.py
        - ${code}/fitting/job.py
        - ${code}/fitting/networks/loop.py
        - ${code}/fitting/mirroring.py
        - ${code}/fitting/parts.py
        - ${code}/fitting/steps
        - ${code}/params
        - ${code}/pipeline/stages/fits.py
        - ${code}/pipeline/stages/part.py
        - ${code}/trials.py
      outs: ["outputs/inputs/${key}/vae"]
      metrics: ["outputs/parts/${key}/vae.json"]

  dae:
    foreach: ${staged.dae}
    do:
      cmd: ${stage} part dae ${key}
      params: [seed, evaluation]
      deps:
        - ${item.after}
        - ${item.bundle}
        - outputs/settings/${key}/dae.json
        - rolandic/models/architectures/vae_dae_cnn.py
        - ${code}/fitting/methods/vae_dae_cnn.py
        - ${code}/fitting/networks/transfer.py
        - rolandic/models/network.py
        - rolandic/models/step.py
        - rolandic/models/steps
        - ${code}/evaluation/protocols.py
        - ${code}/experiment.py
        - ${code}/fitting/estimators.py
        - ${code}/fitting/inner.py
        - ${code}/fitting/job.py
        - ${code}/fitting/networks/loop.py
        - ${code}/fitting/mirroring.py
        - ${code}/fitting/parts.py
        - ${code}/fitting/steps
        - ${code}/params
        - ${code}/pipeline/stages/fits.py
        - ${code}/pipeline/stages/part.py
        - ${code}/trials.py
      outs: ["outputs/inputs/${key}/dae"]
      metrics: ["outputs/parts/${key}/dae.json"]

  cnn:
    foreach: ${staged.cnn}
    do:
      cmd: ${stage} part cnn ${key}
      params: [view, budget, seed, imagery_seconds, evaluation, "models.${key}"]
      deps:
        - outputs/recordings
        - ${item.bundle}
        - rolandic/recipe.py
        - rolandic/recordings
        - rolandic/signal
        - rolandic/models/layers/cropped_cnn.py
        - rolandic/models/layers/dense.py
        - ${code}/fitting/networks/cropped_cnn.py
        - ${code}/fitting/methods/cropped_cnn.py
        - ${code}/fitting/networks/transfer.py
        - ${code}/views.py
        - rolandic/models/network.py
        - rolandic/models/step.py
        - rolandic/models/steps
        - ${code}/evaluation/protocols.py
        - ${code}/experiment.py
        - ${code}/fitting/estimators.py
        - ${code}/fitting/inner.py
        - ${code}/fitting/job.py
        - ${code}/fitting/networks/loop.py
        - ${code}/fitting/mirroring.py
        - ${code}/fitting/parts.py
        - ${code}/fitting/steps
        - ${code}/params
        - ${code}/pipeline/stages/fits.py
        - ${code}/pipeline/stages/part.py
        - ${code}/trials.py
      outs: ["outputs/inputs/${key}/cnn", "outputs/cnns/${key}.json"]
      metrics: ["outputs/parts/${key}/cnn.json"]

  fusion:
    foreach: ${staged.fusion}
    do:
      cmd: ${stage} part fusion ${key}
      params: [budget, seed, evaluation, "models.${key}"]
      deps:
        - outputs/cnns
        - outputs/inputs/${key}/trials
        - rolandic/models
        - rolandic/models/network.py
        - ${code}/evaluation/protocols.py
        - ${code}/experiment.py
        - ${code}/fitting
        - ${code}/params
        - ${code}/pipeline/stages/fits.py
        - ${code}/pipeline/stages/part.py
        - ${code}/trials.py
      outs: ["outputs/inputs/${key}/fusion"]
      metrics: ["outputs/parts/${key}/fusion.json"]

  train:
    foreach: ${run}
    do:
      cmd: ${stage} train ${item}
      params: [budget, seed, evaluation, "models.${item}"]
      deps:
        - outputs/inputs/${item}
        - rolandic/models/estimator.py
        - rolandic/models
        - rolandic/models/network.py
        - rolandic/models/step.py
        - rolandic/recordings
        - rolandic/signal
        - ${code}/evaluation/protocols.py
        - ${code}/experiment.py
        - ${code}/fitting
        - ${code}/params
        - ${code}/pipeline/stages/fits.py
        - ${code}/pipeline/stages/train.py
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
        - rolandic/models/estimator.py
        - rolandic/models
        - rolandic/models/network.py
        - rolandic/recordings
        - rolandic/signal
        - rolandic/models/step.py
        - ${code}/evaluation/held_out.py
        - ${code}/evaluation/predictions.py
        - ${code}/evaluation/protocols.py
        - ${code}/evaluation/scores.py
        - ${code}/experiment.py
        - ${code}/fitting
        - ${code}/pipeline/stages/evaluate.py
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
        - rolandic/models/estimator.py
        - rolandic/models
        - rolandic/models/network.py
        - rolandic/recipe.py
        - rolandic/signal
        - rolandic/recordings
        - rolandic/models/step.py
        - ${code}/evaluation
        - ${code}/experiment.py
        - ${code}/fitting
        - ${code}/pipeline/stages/audit.py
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
        - rolandic/models/estimator.py
        - rolandic/models
        - rolandic/models/network.py
        - rolandic/recordings
        - rolandic/signal
        - rolandic/models/step.py
        - ${code}/evaluation/perturbation.py
        - ${code}/experiment.py
        - ${code}/pipeline/stages/package.py
      outs: ["outputs/bundles/${item}.rolandic"]

  report:
    cmd: ${stage} report
    params: [run, imagery_seconds]
    deps:
      - outputs/recordings
      - outputs/fits
      - outputs/scores
      - outputs/bundles
      - ${code}/evaluation
      - ${code}/reports
      - ${code}/pipeline/stages/report.py
    outs: [outputs/report.html]
