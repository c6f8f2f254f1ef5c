# The pipeline. Settings are in params.yaml, and docs/pipeline.md is the manual. You may add stages of your own.
# Each stage depends on its fingerprint: the settings that it reads, and a hash of the code that it runs.

vars:
  - stages.yaml  # the chosen models and their parts; made from params.yaml
  - stage: PATH=.rolandic-bin:.venv/bin:$PATH rolandic-stage  # works without activating the environment
    fingerprint: outputs/fingerprints

stages:
  plan:
    cmd: ${stage} plan
    params: [params.yaml: ]
    outs: [outputs/fingerprints: {cache: false}]

  simulate:
    cmd: ${stage} simulate
    deps: ["${fingerprint}/simulate.json"]
    outs: [data/simulated]

  ingest:
    cmd: ${stage} ingest
    deps: ["${fingerprint}/ingest.json", "${staged.data}"]
    outs: [outputs/recordings, outputs/ingest/trials.json]
    metrics: [outputs/ingest/metrics.json]

  prepare:
    foreach: ${staged.models}
    do:
      cmd: ${stage} prepare ${item}
      deps: ["${fingerprint}/prepare@${item}.json", outputs/recordings]
      outs: ["outputs/inputs/${item}/trials"]

  # Only some models have the next five, which come before `train`.
  pretrained:
    foreach: ${staged.pretrained}
    do:
      cmd: ${stage} pretrained ${key}
      deps: ["${fingerprint}/pretrained@${key}.json", "${item.bundle}", "outputs/inputs/${key}/trials"]
      outs: ["outputs/inputs/${key}/pretrained.json"]

  vae:
    foreach: ${staged.vae}
    do:
      cmd: ${stage} part vae ${key}
      deps: ["${fingerprint}/vae@${key}.json", "outputs/inputs/${key}/trials"]
      outs: ["outputs/inputs/${key}/vae"]
      metrics: ["outputs/parts/${key}/vae.json"]

  dae:
    foreach: ${staged.dae}
    do:
      cmd: ${stage} dae ${key}
      deps: ["${fingerprint}/dae@${key}.json", "${item.after}", "${item.bundle}"]
      outs: ["outputs/inputs/${key}/dae"]
      metrics: ["outputs/parts/${key}/dae.json"]

  cnn:
    foreach: ${staged.cnn}
    do:
      cmd: ${stage} part cnn ${key}
      deps: ["${fingerprint}/cnn@${key}.json", outputs/recordings, "${item.bundle}"]
      outs: ["outputs/inputs/${key}/cnn", "outputs/cnns/${key}.json"]
      metrics: ["outputs/parts/${key}/cnn.json"]

  fusion:
    foreach: ${staged.fusion}
    do:
      cmd: ${stage} part fusion ${key}
      deps: ["${fingerprint}/fusion@${key}.json", outputs/cnns, "outputs/inputs/${key}/trials"]
      outs: ["outputs/inputs/${key}/fusion"]
      metrics: ["outputs/parts/${key}/fusion.json"]

  train:
    foreach: ${staged.models}
    do:
      cmd: ${stage} train ${item}
      deps: ["${fingerprint}/train@${item}.json", "outputs/inputs/${item}"]
      outs: ["outputs/fits/${item}/weights"]
      metrics: ["outputs/fits/${item}/metrics.json"]
      plots:
        - outputs/fits/${item}/curves.csv: {x: epoch, y: validation_loss, title: "${item}: learning curve"}

  evaluate:
    foreach: ${staged.models}
    do:
      cmd: ${stage} evaluate ${item}
      deps:
        - ${fingerprint}/evaluate@${item}.json
        - outputs/recordings
        - outputs/inputs/${item}
        - outputs/fits/${item}/weights
      outs: ["outputs/scores/${item}/protocols"]
      metrics: ["outputs/scores/${item}/metrics.json"]
      plots:
        - outputs/scores/${item}/subjects.csv:
            {template: bar_horizontal, x: accuracy, y: subject, title: "${item} on ${staged.data}"}
        - outputs/scores/${item}/trials.csv:
            {template: confusion, x: label, y: truth, title: "${item} on ${staged.data}"}

  audit:
    foreach: ${staged.models}
    do:
      cmd: ${stage} audit ${item}
      deps:
        - ${fingerprint}/audit@${item}.json
        - outputs/recordings
        - outputs/inputs/${item}
        - outputs/scores/${item}/protocols
      outs: ["outputs/audits/${item}.json"]

  package:
    foreach: ${staged.models}
    do:
      cmd: ${stage} package ${item}
      deps:
        - ${fingerprint}/package@${item}.json
        - outputs/recordings
        - outputs/inputs/${item}
        - outputs/fits/${item}/weights
        - outputs/scores/${item}/protocols
        - outputs/audits/${item}.json
      outs: ["outputs/bundles/${item}.rolandic"]

  report:
    cmd: ${stage} report
    deps: ["${fingerprint}/report.json", outputs/recordings, outputs/fits, outputs/scores, outputs/bundles]
    outs: [outputs/report.html]
