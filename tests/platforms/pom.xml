<?xml version="1.0" encoding="UTF-8"?>
<!-- No part of the build. tests/platforms/classpath resolves any one library through it. -->
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>
  <groupId>dev.gpuops</groupId>
  <artifactId>gpuops-platform</artifactId>
  <version>0</version>
  <packaging>pom</packaging>

  <dependencies>
    <dependency>
      <groupId>${library.group}</groupId>
      <artifactId>${library.artifact}</artifactId>
      <version>${library.version}</version>
    </dependency>
  </dependencies>
</project>
