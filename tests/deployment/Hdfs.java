import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.server.datanode.DataNode;
import org.apache.hadoop.hdfs.server.namenode.NameNode;
import org.apache.hadoop.metrics2.lib.DefaultMetricsSystem;

/** Runs a new HDFS with one data node, at the address in the class path's core-site.xml. */
public class Hdfs {
  public static void main(String[] arguments) throws Exception {
    DefaultMetricsSystem.setMiniClusterMode(true); // Several services share this process.
    Configuration settings = new HdfsConfiguration();
    NameNode.format(settings);
    NameNode names = NameNode.createNameNode(new String[0], settings);
    DataNode data = DataNode.createDataNode(new String[0], settings);
    while (!data.isDatanodeFullyStarted() || names.isInSafeMode()) {
      Thread.sleep(100);
    }
    System.out.println("HDFS is ready.");
    names.join();
  }
}
