<?xml version="1.0" encoding="UTF-8"?>
<config>
  <luceneMatchVersion>9.12</luceneMatchVersion>
  <updateHandler class="solr.DirectUpdateHandler2">
    <updateLog/>
  </updateHandler>
  <requestDispatcher>
    <requestParsers formdataUploadLimitInKB="2048"/>
  </requestDispatcher>
  <query>
    <filterCache size="512" autowarmCount="0"/>
  </query>
  <!-- Defaults of the kind that a catalogue has, which neither the sync nor a filter may depend on. -->
  <requestHandler name="/select" class="solr.SearchHandler">
    <lst name="defaults">
      <str name="defType">edismax</str>
      <str name="q.alt">*:*</str>
      <str name="qf">id</str>
      <str name="mm">2&lt;-1 5&lt;-2 6&lt;90%</str>
      <str name="facet">true</str>
    </lst>
  </requestHandler>
  <updateRequestProcessorChain name="ignore-commits">
    <processor class="solr.IgnoreCommitOptimizeUpdateProcessorFactory">
      <int name="statusCode">200</int>
    </processor>
    <processor class="solr.DistributedUpdateProcessorFactory"/>
    <processor class="solr.RunUpdateProcessorFactory"/>
  </updateRequestProcessorChain>
</config>
