//! `glassgate import`.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};

use super::print;
use super::progress::Progress;
use crate::domain::Origin;
use crate::import_file::{ImportFile, usual_columns};
use crate::settings::Settings;
use crate::text_file;
use crate::workflow::applications::registration;
use crate::workflow::customers::import::{Imported, import};

const ERRORS_SHOWN: usize = 50;
const MOST_MEBIBYTES: u64 = 16;

#[derive(clap::Args)]
pub struct Import {
    #[arg(help = format!("CSV with the columns {}; \"-\" reads standard input", usual_columns()))]
    file: PathBuf,
    /// Say what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
}

impl Import {
    pub async fn execute(self, settings: &Settings) -> Result<()> {
        let name = self.file.display();
        let read = match self.file.as_os_str() == "-" {
            true => text_file::bytes_from(std::io::stdin(), MOST_MEBIBYTES),
            false => text_file::bytes(&self.file, MOST_MEBIBYTES),
        };
        let bytes = read.with_context(|| format!("cannot read {name}"))?;
        let store = settings.open_store().await?;
        let has_applications = !registration::list(&store).await?.is_empty();
        let sheet = ImportFile::read(&bytes, has_applications)
            .map_err(|cause| anyhow!("nothing was imported from {name}: {cause}"))?;
        for column in &sheet.ignored_columns {
            let is_for_tenants =
                ["application", "tenant"].contains(&column.to_lowercase().as_str());
            let hint = " Tenants need both of the columns application and tenant, and a registered application.";
            eprintln!(
                "The column {column:?} is ignored.{}",
                if is_for_tenants { hint } else { "" }
            );
        }

        let mut progress =
            Progress::start("rows", sheet.entries.iter().map(|entry| entry.rows).sum());
        let Imported { changes, errors } =
            import(&store, &Origin::COMMAND, &sheet, self.dry_run, &mut |rows| {
                progress.advance(rows)
            })
            .await?;
        progress.finish();
        let shown: Vec<String> =
            errors.iter().take(ERRORS_SHOWN).map(ToString::to_string).collect();
        let more = if errors.len() > shown.len() {
            format!("\n  and {} more", errors.len() - shown.len())
        } else {
            String::new()
        };
        ensure!(
            errors.is_empty(),
            "nothing was imported from {name}:\n  {}{more}",
            shown.join("\n  ")
        );

        changes.iter().try_for_each(|change| print(change))?;
        match (changes.len(), self.dry_run) {
            (0, _) => eprintln!("Nothing to change."),
            (count, true) => eprintln!("This was a dry run. Changes that would be made: {count}."),
            (count, false) => eprintln!(
                "Changes made: {count}. A running server checks and enrols each new database or tenant; `glassgate database list` shows the progress."
            ),
        }
        Ok(())
    }
}
