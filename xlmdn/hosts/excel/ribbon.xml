<?xml version="1.0" encoding="UTF-8" standalone="yes"?>
<customUI xmlns="http://schemas.microsoft.com/office/2006/01/customui">
  <ribbon>
    <tabs>
      <tab id="xlmdnTab" label="xlmdn">
        <group id="xlmdnGroup" label="Pricing">
          <menu id="xlmdnTemplates" label="Templates" size="large" imageMso="FileNew"
                supertip="Open a new workbook from a template.">{{TEMPLATES}}
          </menu>
          <button id="xlmdnErrors" label="Latest errors" size="large" imageMso="ErrorChecking" onAction="XlmdnOnErrors"
                  supertip="Say why cells show #VALUE!."/>
          <button id="xlmdnMend" label="Mend formulas" size="large" imageMso="RefreshAll" onAction="XlmdnOnMend"
                  supertip="Take another PC's add-in path out of this workbook's MDN_ formulas, and enter them again."/>
          <button id="xlmdnRecalculate" label="Recalculate" size="large" imageMso="CalculateNow"
                  onAction="XlmdnOnRecalculate" supertip="Start Python afresh, and calculate every formula again."/>
          <button id="xlmdnHelp" label="Help" size="large" imageMso="Help" onAction="XlmdnOnHelp"
                  supertip="List the functions and their arguments."/>
        </group>
      </tab>
    </tabs>
  </ribbon>
</customUI>
