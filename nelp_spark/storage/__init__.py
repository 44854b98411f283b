"""Files and run folders, through Hadoop's file system layer."""
