//! Koha's tables, from a dump and from spreadsheets.

use serde_json::json;

use super::*;
use crate::sandbox::outside_data;

const DUMP: &str = r#"-- MySQL dump of a made-up library
/*!40101 SET NAMES utf8mb4 */;
DROP TABLE IF EXISTS `borrowers`;
CREATE TABLE `borrowers` (
  `borrowernumber` int(11) NOT NULL AUTO_INCREMENT COMMENT 'key, for patrons (and staff)',
  `surname` longtext, `flags` bigint(11) DEFAULT NULL, `userid` varchar(75), `debt` decimal(28,6),
  PRIMARY KEY (`borrowernumber`), UNIQUE KEY `userid` (`userid`)
) ENGINE=InnoDB;
LOCK TABLES `borrowers` WRITE;
INSERT INTO `borrowers` VALUES (1,'O\'Neil; (x)',1,'ada',0.50),(2,'It''s -- no comment',8589934594,'bo',-1.00),
(3,NULL,NULL,'cy',NULL);
UNLOCK TABLES;
INSERT INTO `letter` VALUES (1,'INSERT INTO borrowers VALUES (9,NULL,1,\'eve\',0);');
INSERT INTO `permissions` VALUES (13,'inventory','Take stock'),(13,'edit','Edit tools'),(33,'edit','Edit kilns');
INSERT IGNORE INTO koha.user_permissions (borrowernumber, code, module_bit) VALUES (3,'edit',13);
INSERT INTO `userflags` VALUES (0,'superlibrarian','All',0),(1,'circulate','Lend',0),(7,'borrow','Borrow',1),
(13,'tools','Tools',0),(33,'kilns','Kilns',0);
"#;
const SHEETS: [&str; 4] = [
    "borrowernumber,surname,flags,userid\n1,O'Neil,1,ada\n2,Its,8589934594.0,bo\n3,NULL,NULL,cy",
    "module_bit;code;description\n13;inventory;Take stock\n13;edit;Edit tools\n33;edit;Edit kilns",
    "borrowernumber\tmodule_bit\tcode\n3\t13\tedit",
    "bit,flag,flagdesc,defaulton\n0,superlibrarian,All,0\n1,circulate,Lend,0\n7,borrow,Borrow,1\n13,tools,Tools,0\n33,kilns,Kilns,0",
];

fn may(store: &Library, user: &str, permission: &str) -> bool {
    store.check("library", permission, &caller(json!({"user": user}))).unwrap()
}

#[test]
fn a_dump_gives_each_borrower_their_modules_and_codes() {
    for preset in ["koha", "default"] {
        let store = store_of(preset);
        assert_eq!(load(&store, [file("standard input", DUMP)]).warnings, [""; 0]);
        let asked = ["tools", "tools:edit", "tools:inventory", "kilns:edit", "circulate", "borrow"];
        let allowed = |user| asked.into_iter().filter(|permission| may(&store, user, permission)).collect::<Vec<_>>();
        assert_eq!(allowed("ada"), asked);
        assert_eq!(allowed("bo"), ["kilns:edit", "circulate", "borrow"]);
        assert_eq!(allowed("cy"), ["tools:edit", "borrow"]);
        assert_eq!(allowed("eve"), ["borrow"]);
        assert_eq!(held(&store, "library", json!({})), "");
        let pasted = load(&store, [file("dump.sql", DUMP.replace("\nINSERT ", "\n\u{feff}INSERT\u{a0}"))]);
        assert_eq!((pasted.changed, pasted.warnings), (0, Vec::new()));
    }
}

#[test]
fn spreadsheets_of_the_four_tables_give_what_the_dump_does() {
    let (dumped, saved) = (store_of("koha"), store_of("koha"));
    load(&dumped, [file("dump.sql", DUMP)]);
    load(&saved, SHEETS.map(|sheet| file("table.csv", sheet)));
    assert_eq!(state(&saved), state(&dumped));
}

#[test]
fn a_bit_or_a_code_that_the_library_does_not_list_gives_nothing() {
    let store = store_of("koha");
    let rows = "INSERT INTO borrowers (borrowernumber, userid, flags) VALUES (4, 'di', 8), (5, '', 1);
                INSERT INTO user_permissions VALUES (4, 13, 'gone'), (4, 13, 'all'), (4, 13, '*');";
    let warnings = load(&store, [file("dump.sql", DUMP), file("more.sql", rows)]).warnings;
    for why in ["bit 3 is not in `userflags`", "`tools:gone` is not in `permissions`", "has no userid"] {
        says(&warnings, why);
    }
    assert_eq!(held(&store, "library", json!({"user": "di"})), "borrow");
}

#[test]
fn a_flag_that_is_no_longer_on_by_default_is_taken_from_everyone() {
    let store = store_of("koha");
    load(&store, [file("flags.csv", "bit,flag,flagdesc,defaulton\n7,borrow,Borrow,0")]);
    assert!(!may(&store, "ada", "borrow"));
}

#[test]
fn with_no_userid_a_person_is_their_borrower_number_in_the_library_that_is_named() {
    let store = store_of("koha");
    let warnings = load(&store, [file("b.csv", "borrowernumber,flags\n51,4").about("north").unwrap()]).warnings;
    says(&warnings, "each person is `user:` and their borrower number");
    says(&warnings, "import this library's `userflags` too");
    assert_eq!(["north", "library"].map(|id| held(&store, id, json!({"user": "51"}))), ["catalogue", "borrow"]);
}

#[test]
fn a_statement_that_cannot_be_followed_is_refused_by_line() {
    let store = store_of("koha");
    for (sql, why) in [
        ("\nDELETE FROM user_permissions WHERE code = 'edit';", "line 2: `DELETE` on a table of permissions"),
        (
            "SET NAMES utf8\nINSERT INTO userflags VALUES (1, 'a', '', 0);",
            "line 2: cannot read the statement: expected `;`",
        ),
        ("INSERT INTO borrowers VALUES (1, 1);", "does not name the columns of `borrowers`"),
        ("INSERT INTO user_permissions SELECT 1, 2, 'x';", "expected VALUES"),
        ("INSERT INTO user_permissions VALUES (1, 13);", "the row has 2 values for 3 columns"),
        ("INSERT INTO user_permissions VALUES (1, 13, 'invent", "expected a closing quote"),
        ("INSERT INTO borrowers (userid, flags) VALUES ('ada', -1);", "`flags` is `-1`"),
        ("INSERT INTO borrowers (userid, flags) VALUES ('ada', 1 << 2);", "`flags` is not a plain value"),
        ("INSERT INTO permissions VALUES (40, 'edit', '');", "belongs to bit 40, which no flag has"),
        (&format!("{DUMP} INSERT INTO user_permissions VALUES (8, 13, 'edit');"), "the userid of borrower 8"),
        (&format!("USE `live`; {DUMP} USE `test`; {DUMP}"), "more than one database"),
        (&format!("{DUMP} TRUNCATE TABLE user_permissions;"), "`TRUNCATE` on a table of permissions"),
        (&format!("{DUMP} DROP TABLE IF EXISTS `user_permissions`;"), "`DROP` on a table of permissions"),
    ] {
        refused(&store, file("dump.sql", sql), why);
    }
    refused(&Library::new(), file("b.csv", SHEETS[0]), "the preset `koha`");
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn kohas_own_files_load_with_their_32_flags_and_177_codes() {
    let published = |name: &str| file(name, std::fs::read(outside_data(&format!("koha/{name}"))).unwrap());
    let bare = Library::with_model(&"[permissions]\nread = ''".parse().unwrap());
    for store in [&bare, &store_of("koha")] {
        let staff = file("staff.csv", format!("userid,flags\nada,{}", 1_u64 << 13));
        load(store, [published("userpermissions.sql"), published("userflags.sql"), staff]);
        assert!(may(store, "ada", "tools:upload_local_cover_images") && !may(store, "ada", "circulate:*"));
    }
    let model = bare.model().unwrap();
    assert_eq!((0..64).filter_map(|bit| model.module_at_bit(bit)).count(), 32);
    assert_eq!(model.permissions().iter().filter(|permission| permission.name().contains(':')).count(), 177);
}

#[test]
fn a_dump_is_read_in_the_encoding_that_it_names_and_otherwise_as_windows_1252() {
    let rows =
        "INSERT INTO userflags VALUES (1,'circulate','',0); INSERT INTO borrowers (userid, flags) VALUES ('zoë', 2);";
    let declared = format!("/*!40101 SET NAMES latin1 */;\n{rows}");
    let latin1 = |text: &str| encoding_rs::WINDOWS_1252.encode(text).0.into_owned();
    for (bytes, warnings) in [(latin1(&declared), 0), (declared.into_bytes(), 0), (latin1(rows), 1)] {
        let store = store_of("koha");
        let outcome = load(&store, [file("dump.sql", bytes)]);
        assert_eq!(outcome.warnings.iter().filter(|warning| warning.contains("gives `zoë`")).count(), warnings);
        assert!(may(&store, "zoë", "circulate"));
    }
}

#[test]
fn a_locked_account_gets_nothing() {
    let store = store_of("koha");
    let rows = "INSERT INTO borrowers (borrowernumber, userid, flags, login_attempts, anonymized)
                VALUES (4, 'di', 2, -1, 0), (5, 'ed', 2, 1, 0), (6, 'flo', 2, 0, 1);
                INSERT INTO user_permissions VALUES (4, 13, 'edit');";
    says(&load(&store, [file("dump.sql", DUMP), file("more.sql", rows)]).warnings, "account is locked");
    assert_eq!(["di", "ed", "flo"].map(|user| may(&store, user, "circulate")), [false, true, false]);
    assert!(!may(&store, "di", "tools:edit"));
}

#[test]
fn an_exact_import_without_userflags_leaves_what_is_on_by_default() {
    let store = store_of("koha");
    load(&store, [file("b.csv", "userid,flags\nada,2\nbo,2")]);
    attempt(&store, [file("b.csv", "userid,flags\nada,2\nbo,0")], &exactly()).unwrap();
    assert_eq!(held(&store, "library", json!({"user": "bo"})), "borrow");
    assert!(may(&store, "ada", "circulate"));
}
