<?xml version="1.0" encoding="UTF-8"?>
<!-- TorchServe's warnings, as the JSON lines that Rolandic's own processes write. -->
<Configuration>
  <Appenders>
    <Console name="stdout" target="SYSTEM_OUT">
      <PatternLayout alwaysWriteExceptions="false">
        <Pattern>{"time": "%d{yyyy-MM-dd'T'HH:mm:ss.SSS}{UTC}+00:00", "level": "%p{WARN=WARNING}", "logger": "%c", "message": "%enc{%m%notEmpty{ %ex{1}}}{JSON}"}%n</Pattern>
      </PatternLayout>
    </Console>
  </Appenders>
  <Loggers>
    <Root level="warn">
      <AppenderRef ref="stdout"/>
    </Root>
  </Loggers>
</Configuration>
