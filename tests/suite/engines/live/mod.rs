//! Tests on real engines, which `scripts/test-engines` provides. Those that are not ignored run on a stand-in.

mod agreement;
mod failures;
mod histories;
mod in_place;
mod index;
mod served;
mod sharing;
mod size;
mod solr;
mod tate;

/// Makes a test of each function for each engine, in a module by which the script picks that engine's tests.
macro_rules! on_each_engine {
    ($($file:ident::$test:ident,)*) => {
        on_each_engine!(on_solr, Solr, $($file::$test,)*);
        on_each_engine!(on_opensearch, OpenSearch, $($file::$test,)*);
    };
    ($module:ident, $engine:ident, $($file:ident::$test:ident,)*) => {
        mod $module {
            $(
                #[test]
                #[ignore = "needs scripts/test-engines"]
                fn $test() {
                    super::$file::$test(rolestore::engines::Engine::$engine);
                }
            )*
        }
    };
}

on_each_engine! {
    histories::random_histories_give_what_search_does_and_never_more_while_the_sync_lags,
    agreement::ids_and_names_stay_text,
    agreement::policy_roles_and_groups_send_nothing_and_are_in_force_at_once,
    agreement::a_filter_refuses_when_too_much_is_unsent_but_not_for_new_resources,
    agreement::a_kept_filter_shows_no_document_from_after_it,
    agreement::seventy_thousand_keys_and_ten_thousand_groups_hit_no_limit,
    agreement::text_that_was_removed_is_not_shown_under_a_later_grant,
    agreement::a_guarded_field_is_held_apart_and_matched_only_under_its_own_filter,
    agreement::facets_keep_to_the_filter_unless_they_list_zero_counts,
    agreement::an_index_of_the_last_release_shows_nothing_until_it_is_synced_again,
    failures::a_batch_over_the_size_limit_is_split,
    served::a_server_and_its_replica_make_filters_while_a_sync_follows,
    sharing::only_our_fields_change_and_a_document_without_them_is_hidden,
    sharing::a_schema_that_would_lose_fields_is_refused,
    sharing::own_never_overwrites_a_users_documents,
    failures::a_sync_that_stops_at_any_step_shows_no_more_and_resumes,
    failures::a_delayed_write_cannot_bring_back_old_access,
    failures::a_refused_document_is_named_and_stays_hidden,
    failures::an_emptied_index_and_a_restored_store_are_noticed,
    failures::tls_and_a_password_work_and_a_busy_engine_is_waited_for,
    failures::killing_the_sync_and_the_engine_never_shows_more,
    tate::the_tate_collection_gives_what_search_does,
}
