//! A last line without a line end, in a fit that keeps no rows and so cannot hold it back.

use crate::regression::estimate::Estimate;
use crate::regression::sources::{NewRows, Opener};
use crate::regression::state::BeforeLastLine;
use crate::regression::{Fit, Input, sampler};
use crate::{Checkpoint, Result};

impl Fit {
    /// Goes back to before a last line without a line end, if the file now shows that it was cut.
    pub(in crate::regression) fn take_back_cut_line(&mut self, inputs: &[Input]) -> Result<()> {
        let Estimate { meta, model, sampler } = &mut self.estimate;
        let Some(before) = &meta.before_last_line else { return Ok(()) };
        let Some(taken) = meta.tables.get(before.index) else { return Ok(()) };
        let both = [before.file.clone(), taken.clone()];
        let reading = self.context.options.reading.or(&meta.settings.reading);
        let mut opener =
            Opener { design: &mut meta.design.clone(), reading: &reading, context: &self.context };
        for input in inputs.iter().filter(|input| input.can_be_read_again()) {
            if opener.recognise(input, &both, &|_| true)?.continues == Some(0) {
                let checkpoint = Checkpoint::read(&before.checkpoint[..])?;
                *sampler = sampler::resume(meta, model, checkpoint, &self.context)?;
                meta.tables[before.index] = before.file.clone();
                (meta.before_last_line, self.is_saved) = (None, false);
                break;
            }
        }
        Ok(())
    }
}

impl Estimate {
    /// How this estimate stands, if the frame that it is about to take is a line that may be cut.
    pub(in crate::regression) fn before_last_line(&self, rows: &NewRows) -> Option<BeforeLastLine> {
        let index = rows.current_index().filter(|_| rows.may_be_cut && !self.keeps_rows())?;
        let file = self.meta.tables.get(index)?.clone();
        Some(BeforeLastLine { index, file, checkpoint: self.sampler.checkpoint().bytes().ok()? })
    }
}
