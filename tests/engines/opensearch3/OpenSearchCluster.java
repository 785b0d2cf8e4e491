import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.opensearch.common.logging.LogConfigurator;
import org.opensearch.common.settings.Settings;
import org.opensearch.node.InternalSettingsPreparer;
import org.opensearch.node.Node;

/**
 * Two OpenSearch 3 nodes on loopback. Arguments: a data folder, and the first of four ports. The
 * property `modules` names the distribution's folder of modules.
 */
public class OpenSearchCluster {
  private static Node node(Path data, int number, int firstPort) throws Exception {
    Path home = data.resolve("node" + number);
    Path transport = Files.createDirectories(home.resolve("modules")).resolve("transport-netty4");
    if (!Files.exists(transport)) {
      Files.createSymbolicLink(transport, Path.of(System.getProperty("modules"), "transport-netty4"));
    }
    Settings settings =
        Settings.builder()
            .put("path.home", home.toString())
            .put("node.name", "node" + number)
            .put("node.roles", number == 0 ? "cluster_manager,data" : "data")
            .put("network.host", "127.0.0.1")
            .put("http.port", firstPort + 2 * number)
            .put("http.max_content_length", "4mb")
            .put("transport.port", firstPort + 2 * number + 1)
            .put("discovery.seed_hosts", "127.0.0.1:" + (firstPort + 1))
            .put("cluster.initial_cluster_manager_nodes", "node0")
            .put("cluster.routing.allocation.disk.threshold_enabled", false)
            .build();
    return new Node(InternalSettingsPreparer.prepareEnvironment(settings, Map.of(), null, () -> "tests"));
  }

  public static void main(String[] arguments) throws Exception {
    LogConfigurator.setNodeName("tests");
    LogConfigurator.configureWithoutConfig(Settings.EMPTY);
    for (int number = 0; number < 2; number++) {
      node(Path.of(arguments[0]), number, Integer.parseInt(arguments[1])).start();
    }
    System.out.println("engine ready");
    Thread.currentThread().join();
  }
}
