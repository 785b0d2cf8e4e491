import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Properties;
import org.apache.solr.embedded.JettyConfig;
import org.apache.solr.embedded.JettySolrRunner;
import org.apache.zookeeper.server.ServerCnxnFactory;
import org.apache.zookeeper.server.ZooKeeperServer;

/**
 * Two SolrCloud nodes, a Solr that stands alone, and ZooKeeper, on loopback. Arguments: a data
 * folder, and the first of their four ports.
 */
public class SolrCloud {
  private static final String SOLR_XML =
      """
      <solr>
        <solrcloud>
          <str name="host">127.0.0.1</str>
          <int name="hostPort">${hostPort}</int>
          <str name="hostContext">solr</str>
          <str name="zkHost">${zkHost}</str>
          <int name="zkClientTimeout">10000</int>
        </solrcloud>
      </solr>
      """;

  /** One of its cores may follow another. */
  private static final String ALONE_XML = "<solr><str name='allowUrls'>127.0.0.1:%d</str></solr>";

  public static void main(String[] arguments) throws Exception {
    Path data = Path.of(arguments[0]);
    int port = Integer.parseInt(arguments[1]);
    var kept = Files.createDirectories(data.resolve("zookeeper")).toFile();
    ServerCnxnFactory.createFactory(new InetSocketAddress("127.0.0.1", port + 3), 100)
        .startup(new ZooKeeperServer(kept, kept, 1000));
    for (int node = 0; node < 3; node++) {
      boolean alone = node == 2;
      Path home = Files.createDirectories(data.resolve(alone ? "alone" : "node" + node));
      Files.writeString(home.resolve("solr.xml"), alone ? ALONE_XML.formatted(port + node) : SOLR_XML);
      Properties properties = new Properties();
      properties.setProperty("hostPort", String.valueOf(port + node));
      if (!alone) {
        properties.setProperty("zkHost", "127.0.0.1:" + (port + 3));
      }
      new JettySolrRunner(home.toString(), properties, JettyConfig.builder().setPort(port + node).build()).start();
    }
    System.out.println("engine ready");
    Thread.currentThread().join();
  }
}
