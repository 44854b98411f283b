"""The Spark session and what a job needs around it: Java, JARs, progress and scratch tables."""
