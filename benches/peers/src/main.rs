//! `rolestore-peers cedar` and `rolestore-peers postgres SOCKET WORD`: each answers and times the questions that
//! `benches/compare` has left in the current folder, and prints its figures as JSON.

mod cedar_peer;
mod postgres_peer;
mod workload;

// The same allocator as the `rolestore` program has.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn main() -> Result<()> {
    let figures = match &Vec::from_iter(std::env::args().skip(1))[..] {
        [peer] if peer == "cedar" => cedar_peer::measure()?,
        [peer, socket, word] if peer == "postgres" => postgres_peer::measure(socket, word)?,
        _ => return Err("give `cedar`, or `postgres` with a socket's folder and a word".into()),
    };
    println!("{figures}");
    Ok(())
}
