//! A write under a wrong clock spoils the time of no other.

use rolestore::{AsOf, Caller, Instant, RoleStore, WriteOptions};

use super::disk::Disk;
use super::scene::Scene;

const YEAR: i64 = 365 * 24 * 60 * 60;

/// Makes revisions 2 and on, each under a clock that is wrong by so many seconds. Gives the true time after each.
fn written(shifts: &[i64]) -> (Disk, Vec<Instant>) {
    let disk = Disk::holding(Scene::new().path());
    let write = |(number, shift): (usize, &i64)| {
        let mut put = disk.command(&format!("put box:{}", number + 2), "none", 0);
        let ran = put.env("CLOCK_SHIFT", shift.to_string()).output().unwrap();
        let goes_back = *shift < number.checked_sub(1).map_or(0, |earlier| shifts[earlier]);
        assert!(ran.status.success(), "{ran:?}");
        assert_eq!(String::from_utf8_lossy(&ran.stderr).contains("one of the two is wrong"), goes_back, "{ran:?}");
        Instant::now()
    };
    let times = shifts.iter().enumerate().map(write).collect();
    (disk, times)
}

fn revision_at(store: &RoleStore, time: Instant) -> rolestore::Result<u64> {
    let time = time.to_string().parse()?;
    store.read(|view| view.diff(time, time)).map(|diff| diff.to)
}

#[test]
fn the_times_around_a_wrong_clock_still_name_their_revisions() {
    let ahead = 70 * YEAR;
    let behind = -20 * YEAR;
    for shifts in [&[0, ahead, 0][..], &[0, ahead, ahead, ahead, 0], &[0, 0, behind, 0], &[behind, 0, ahead, 0, 0]] {
        let (disk, times) = written(shifts);
        let store = RoleStore::open(disk.root().join("store")).unwrap();
        for (revision, (_, time)) in (2..).zip(shifts.iter().zip(&times)).filter(|(_, (shift, _))| **shift == 0) {
            assert_eq!(revision_at(&store, *time).unwrap(), revision, "{shifts:?}");
            assert!(store.read(|view| view.revision_details(revision)).unwrap().time <= *time);
        }
        assert_eq!(revision_at(&store, "2015-01-01T00:00:00Z".parse().unwrap()).unwrap(), 0, "{shifts:?}");
    }
}

#[test]
fn pruning_up_to_a_revision_with_a_wrong_time_neither_guesses_nor_closes_later_times() {
    for shift in [70 * YEAR, -20 * YEAR] {
        let (disk, times) = written(&[0, shift, 0]);
        let store = RoleStore::open(disk.root().join("store")).unwrap();
        store.prune_history(AsOf::Revision(3), &WriteOptions::default()).unwrap();
        assert!(revision_at(&store, times[0]).unwrap_err().to_string().contains("pruned"));
        assert_eq!(revision_at(&store, times[2]).unwrap(), 4);
        assert!(store.check("item:open", "read", &Caller::anonymous().as_of(AsOf::Revision(3))).unwrap());
    }
}
